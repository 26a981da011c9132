deny_call = executable('deny-call', 'deny_call.c', dependencies: dependency('libseccomp'))

foreach name : ['data', 'plugin', 'stores']
  test(name, executable(name, name + '.c', dependencies: harness),
    depends: [plugin, xrayctl, deny_call], suite: 'system', timeout: 600)
endforeach
