foreach name : ['commands', 'crash', 'reload']
  program = executable(name, name + '.c', dependencies: harness)
  foreach host, env : hosts
    test(name + '-' + host, program, env: env,
      depends: [plugin, xrayd, xrayctl], suite: 'control', timeout: 600)
  endforeach
endforeach
