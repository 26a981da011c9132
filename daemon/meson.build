gnutls = dependency('gnutls', version: '>= 3.6.5')
microhttpd = dependency('libmicrohttpd', version: '>= 0.9.71')

daemon_sources = files(
  'access.c', 'connection.c', 'credentials.c', 'hit.c', 'input.c', 'listeners.c', 'loop.c',
  'protocol.c', 'rules.c', 'scrapes.c', 'secret.c', 'server.c', 'service.c', 'stream.c', 'task.c')
subdir('nbd')
subdir('iscsi')
subdir('scsi')

daemon = declare_dependency(
  include_directories: '.',
  dependencies: [engine, gnutls, microhttpd],
  link_with: static_library('daemon', daemon_sources, dependencies: [engine, gnutls, microhttpd]))

xrayd = executable('xrayd', 'main.c', dependencies: daemon, install: true)
