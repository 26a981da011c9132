deny_call = executable('deny-call', 'deny_call.c', dependencies: dependency('libseccomp'))

sanitized = ['data-xrayd', 'failures-xrayd', 'soak-xrayd']

foreach name : ['data', 'failures', 'isolation', 'plugin', 'soak', 'stores']
  program = executable(name, name + '.c', dependencies: harness)
  foreach host, env : name == 'plugin' ? {'nbdkit': {}} : hosts
    test(name + '-' + host, program, env: env,
      depends: [plugin, xrayd, xrayctl, deny_call], timeout: 600,
      suite: ['system'] + (sanitized.contains(name + '-' + host) ? ['asan', 'tsan'] : []))
  endforeach

  # nbdkit is very slow with a sanitizer loaded, so it gets only the byte-array test. It also
  # leaks a little of its own when it quits, so leaks are looked for only under xrayd.
  if name == 'data' and get_option('b_sanitize').contains('address')
    test('random-nbdkit', program, suite: 'asan', timeout: 600,
      env: {'CK_RUN_CASE': 'random', 'ASAN_OPTIONS': 'detect_leaks=0'})
  endif
endforeach

test('memory', python, args: files('test_memory.py'), env: python_env,
  depends: [plugin, xrayd, xrayctl], protocol: 'tap', suite: 'system', timeout: 600)
