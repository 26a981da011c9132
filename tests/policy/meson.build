model = static_library('model', 'model.c', dependencies: harness)

foreach name : ['contract', 'forecast', 'history', 'mq', 'papers', 'placer', 'xray']
  test(name, executable(name, name + '.c', dependencies: harness, link_with: model),
    suite: ['policy', 'asan'], timeout: 600)
endforeach
