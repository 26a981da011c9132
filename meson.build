project('xrayd', 'c',
  version: '0.1.0',
  license: 'BSD-3-Clause',
  meson_version: '>= 0.62',
  default_options: ['c_std=gnu11', 'warning_level=2', 'werror=true', 'buildtype=debugoptimized'])

cc = meson.get_compiler('c')

add_project_arguments(
  '-D_GNU_SOURCE',
  '-DXRAYD_VERSION="@0@"'.format(meson.project_version()),
  cc.get_supported_arguments(
    '-Wcast-align', '-Wduplicated-branches', '-Wduplicated-cond', '-Wformat=2', '-Wlogical-op',
    '-Wmissing-prototypes', '-Wshadow', '-Wstrict-prototypes', '-Wundef', '-Wvla',
    '-Wwrite-strings', '-Wno-unused-parameter'),
  language: 'c')

threads = dependency('threads')
libm = cc.find_library('m')
libev = cc.find_library('ev', has_headers: 'ev.h')
liburing = dependency('liburing')
libnbd = dependency('libnbd')
jansson = dependency('jansson', version: '>= 2.14')
libsystemd = dependency('libsystemd')
libdl = dependency('dl')
libbsd_headers = dependency('libbsd').partial_dependency(compile_args: true, includes: true)

# librbd itself is loaded at run time.
has_librbd = cc.has_header('rbd/librbd.h', required: get_option('rbd'))

subdir('common')
subdir('plugins/xray')
subdir('daemon')
subdir('cli')

installed = {
  'BINDIR': get_option('prefix') / get_option('bindir'),
  'CONF': get_option('prefix') / get_option('sysconfdir') / 'xrayd/xrayd.conf',
  'DOCDIR': get_option('prefix') / get_option('datadir') / 'doc/xrayd',
  'PLUGIN': plugindir / 'nbdkit-xray-plugin.so',
}
fill_in = find_program('scripts/fill-in')
key_table = files('docs/configuration.md')
subdir('conf')
subdir('docs')
subdir('systemd')

if get_option('tests')
  subdir('tests')
  subdir('bench')
endif
