engine_sources += files(
  'arbiter.c', 'commands.c', 'engine.c', 'exports.c', 'listener.c', 'marker.c', 'protocol.c', 'report.c',
  'socket.c')
