snoop_sources = files(
  'client_clock.c', 'ext.c', 'ext_inode.c', 'ext_super.c', 'file_system.c', 'files.c', 'jbd2.c',
  'layout.c', 'lvm.c', 'lvm_text.c', 'mapping.c', 'partitions.c', 'piece_map.c', 'region.c',
  'snoop.c', 'stash.c', 'tracker.c', 'workspace.c', 'xfs.c', 'xfs_inode.c', 'xfs_items.c',
  'xfs_log.c', 'xfs_super.c')
engine_sources += snoop_sources
