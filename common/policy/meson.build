engine_sources += files(
  'policy.c', 'holdings.c',
  'attribute.c', 'auto.c', 'auto_memory.c', 'auto_rank.c', 'importance.c', 'importance_table.c', 'lru.c', 'mq.c',
  'random.c', 'slru.c', 'xray.c',
  'placer.c', 'placer_pace.c',
  'readahead.c', 'route.c', 'streams.c',
  'write_rules.c')
