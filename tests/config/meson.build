foreach name : ['arguments', 'mistakes', 'spellings', 'table', 'values']
  test(name, executable('config-' + name, name + '.c', 'load.c', dependencies: harness,
      c_args: '-DSOURCE_FOLDER="@0@"'.format(meson.project_source_root())),
    suite: ['config', 'asan'], timeout: 600)
endforeach
