daemon_sources += files(
  'block.c', 'commands.c', 'identity.c', 'inquiry.c', 'mode.c', 'provisioning.c', 'registry.c',
  'reserve.c', 'reserve_report.c', 'sense.c', 'status.c', 'task.c', 'unit.c')
