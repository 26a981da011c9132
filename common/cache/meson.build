engine_sources += files('cache.c', 'pool.c')
