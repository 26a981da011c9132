subdir('simulate')

xrayctl = executable('xrayctl',
  'command.c', 'disk_reader.c', 'inspect.c', 'main.c', 'remote.c', 'summary.c', 'validate.c',
  simulate_sources,
  dependencies: [engine, simulate_libraries], install: true)
