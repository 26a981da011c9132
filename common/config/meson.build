engine_sources += files(
  'ceph.c', 'config.c', 'file.c', 'location.c', 'names.c', 'networks.c', 'options.c', 'quantity.c',
  'source.c', 'syntax.c', 'table.c', 'text.c', 'words.c')
