engine_sources += files(
  'client_clock.c', 'ext.c', 'ext_inode.c', 'ext_super.c', 'file_system.c', 'files.c', 'jbd2.c',
  'layout.c', 'mapping.c', 'piece_map.c', 'region.c', 'snoop.c', 'stash.c', 'tracker.c',
  'workspace.c')
