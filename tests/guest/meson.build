python = find_program('python3')

foreach name : ['access_times', 'kernel_clients', 'root_disk', 'run_script', 'xfs_log']
  test(name, python, args: files('test_@0@.py'.format(name)),
    env: {
      'PYTHONPATH': meson.project_source_root() / 'bench',
      'PYTHONDONTWRITEBYTECODE': '1',
      'XRAYD_BUILD': meson.project_build_root(),
    },
    depends: [plugin, xrayd, xrayctl], protocol: 'tap', suite: 'guest', timeout: 600)
endforeach
