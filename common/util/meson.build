engine_sources += files(
  'crc32c.c', 'error.c', 'folder.c', 'histogram.c', 'log.c', 'memory.c', 'thread.c',
  'unicode.c')
