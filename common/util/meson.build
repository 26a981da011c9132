engine_sources += files('error.c', 'histogram.c', 'log.c', 'thread.c')
