subdir('simulate')

xrayctl = executable('xrayctl',
  'advise.c', 'command.c', 'disk_reader.c', 'inspect.c', 'main.c', 'record.c', 'remote.c',
  'summary.c', 'top/map.c', 'top/top.c', 'top/view.c', 'validate.c', 'wording.c',
  simulate_sources,
  dependencies: [engine, simulate_libraries, dependency('ncursesw')], install: true)
