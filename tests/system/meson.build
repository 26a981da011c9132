deny_call = executable('deny-call', 'deny_call.c', dependencies: dependency('libseccomp'))

foreach name : ['data', 'failures', 'isolation', 'plugin', 'soak', 'stores']
  program = executable(name, name + '.c', dependencies: harness)
  foreach host, env : name == 'plugin' ? {'nbdkit': {}} : hosts
    test(name + '-' + host, program, env: env,
      depends: [plugin, xrayd, xrayctl, deny_call], suite: 'system', timeout: 600)
  endforeach
endforeach

test('memory', python, args: files('test_memory.py'), env: python_env,
  depends: [plugin, xrayd, xrayctl], protocol: 'tap', suite: 'system', timeout: 600)
