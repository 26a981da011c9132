engine_sources += files(
  'arbiter.c', 'commands.c', 'engine.c', 'exports.c', 'listener.c', 'protocol.c', 'report.c',
  'socket.c')
