xrayctl = executable('xrayctl',
  'command.c', 'main.c', 'remote.c', 'summary.c', 'validate.c',
  dependencies: engine, install: true)
