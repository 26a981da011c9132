engine_sources += files(
  'backing.c', 'extent.c', 'file.c', 'file_open.c', 'inbox.c', 'nbd.c', 'nbd_link.c', 'ring.c',
  'transfer.c', 'workers.c')

if has_librbd
  engine_sources += files('rbd.c', 'rbd_image.c', 'rbd_library.c')
else
  engine_sources += files('rbd_absent.c')
endif
