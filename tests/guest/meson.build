foreach name : [
  'access_times', 'first_run', 'kernel_clients', 'power_cuts', 'root_disk', 'run_script', 'systemd',
  'xfs_log']
  # They are the slowest, so they start first.
  test(name, python, args: files('test_@0@.py'.format(name)), env: python_env, priority: 1,
    depends: [plugin, xrayd, xrayctl], protocol: 'tap', suite: 'guest', timeout: 600)
endforeach
