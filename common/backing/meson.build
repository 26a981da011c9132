engine_sources += files(
  'backing.c', 'extent.c', 'file.c', 'file_open.c', 'inbox.c', 'nbd.c', 'ring.c', 'transfer.c',
  'workers.c')
