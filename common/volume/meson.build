engine_sources += files(
  'advisor.c', 'ahead.c', 'flush.c', 'grow.c', 'hints.c', 'hit.c', 'job.c', 'lease.c', 'memory.c',
  'mind.c', 'picture.c', 'range_lock.c', 'read.c', 'request.c', 'space.c',
  'volume.c', 'write_delayed.c', 'write_dirty.c',
  'write_through.c', 'writeback.c')
