engine_sources += files(
  'arbiter.c', 'commands.c', 'engine.c', 'exports.c', 'fields.c', 'insight.c', 'listener.c',
  'marker.c', 'metrics.c', 'protocol.c', 'report.c', 'socket.c', 'state_dir.c', 'supervisor.c',
  'warm.c', 'warm_file.c')
