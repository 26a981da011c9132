foreach name : ['commands', 'crash', 'reload', 'warm']
  program = executable(name, name + '.c', dependencies: harness)
  foreach host, env : hosts
    test(name + '-' + host, program, env: env,
      depends: [plugin, xrayd, xrayctl], timeout: 600,
      suite: ['control'] + (name == 'warm' and host == 'xrayd' ? ['asan', 'tsan'] : []))
  endforeach
endforeach

test('insight', python, args: files('test_insight.py'), env: python_env,
  depends: [plugin, xrayd, xrayctl], protocol: 'tap', suite: 'control', timeout: 600)
