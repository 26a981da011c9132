foreach name : ['package', 'prefix']
  test(name, python, args: files('test_@0@.py'.format(name)), env: python_env,
    protocol: 'tap', suite: 'install', timeout: 900)
endforeach
