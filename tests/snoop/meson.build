watch = static_library('watch', 'watch.c', dependencies: harness)

foreach name : ['damage', 'ext', 'layout', 'xfs']
  test(name, executable(name, name + '.c', dependencies: harness, link_with: watch),
    suite: ['snoop', 'asan'], timeout: 600)
endforeach
