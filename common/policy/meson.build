engine_sources += files('lru.c', 'placer.c', 'policy.c')
engine_sources += files('mq.c', 'xray.c')
