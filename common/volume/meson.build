engine_sources += files(
  'advisor.c', 'flush.c', 'hints.c', 'job.c', 'range_lock.c', 'read.c', 'request.c', 'space.c',
  'volume.c', 'write.c')
