check = dependency('check')

harness = declare_dependency(
  include_directories: '..',
  dependencies: [engine, check],
  link_with: static_library('harness', 'harness.c',
    include_directories: '..', dependencies: [engine, check]))
