engine_sources += files('cache.c', 'dirty.c', 'pool.c')
