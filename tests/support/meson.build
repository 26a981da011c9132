check = dependency('check')

harness = declare_dependency(
  include_directories: '..',
  dependencies: [engine, check],
  compile_args: '-DBUILD_FOLDER="@0@"'.format(meson.project_build_root()),
  link_with: static_library('harness', 'checker.c', 'harness.c', 'server.c',
    c_args: '-DBUILD_FOLDER="@0@"'.format(meson.project_build_root()),
    include_directories: '..', dependencies: [engine, check]))

# The environment that makes a test serve through each host.
hosts = {'nbdkit': {}, 'xrayd': {'XRAYD_TEST_HOST': 'xrayd'}}

python = find_program('python3')
python_env = {
  'PYTHONPATH': ':'.join([meson.project_source_root() / 'bench', meson.current_source_dir()]),
  'PYTHONDONTWRITEBYTECODE': '1',
  'XRAYD_BUILD': meson.project_build_root(),
}
