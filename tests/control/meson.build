foreach name : ['commands', 'crash', 'reload']
  test(name, executable(name, name + '.c', dependencies: harness),
    depends: [plugin, xrayctl], suite: 'control', timeout: 600)
endforeach
