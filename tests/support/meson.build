check = dependency('check')

harness = declare_dependency(
  include_directories: '..',
  dependencies: [engine, check],
  compile_args: '-DBUILD_FOLDER="@0@"'.format(meson.project_build_root()),
  link_with: static_library('harness', 'checker.c', 'harness.c', 'server.c',
    c_args: '-DBUILD_FOLDER="@0@"'.format(meson.project_build_root()),
    include_directories: '..', dependencies: [engine, check]))
