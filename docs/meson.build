install_data('../README.md', install_dir: installed['DOCDIR'])
install_subdir('.', install_dir: installed['DOCDIR'] / 'docs',
  exclude_files: 'meson.build', exclude_directories: 'man')

scdoc = find_program('scdoc', required: get_option('man'))
paths = []
foreach name, path : installed
  paths += name + '=' + path
endforeach

foreach page : scdoc.found() ? ['xrayd.8', 'xrayctl.1', 'xrayd.conf.5', 'nbdkit-xray-plugin.1'] : []
  source = custom_target(input: 'man' / page + '.scd', output: page + '.scd', capture: true,
    command: [fill_in, '@INPUT@', paths], depend_files: key_table)
  custom_target(input: source, output: page, command: scdoc, feed: true, capture: true,
    install: true, install_dir: get_option('mandir') / 'man' + page.split('.')[-1])
endforeach
