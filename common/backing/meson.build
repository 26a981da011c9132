engine_sources += files(
  'backing.c', 'extent.c', 'file.c', 'file_open.c', 'inbox.c', 'nbd.c', 'nbd_link.c', 'ring.c',
  'transfer.c', 'workers.c')
