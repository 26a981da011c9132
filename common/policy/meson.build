engine_sources += files('lru.c', 'placer.c', 'policy.c')
