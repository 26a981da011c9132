rig = static_library('rig', 'fake_store.c', 'rig.c', dependencies: harness)

foreach name : [
  'arbiter', 'cache', 'checksum', 'durability', 'lease', 'memory', 'ordering', 'range_lock',
  'streams', 'volume', 'writeback']
  test(name, executable(name, name + '.c', dependencies: harness, link_with: rig),
    suite: ['engine', 'asan', 'tsan'], timeout: 600)
endforeach
