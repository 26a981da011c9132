completions = get_option('datadir') / 'bash-completion/completions'

install_data('xrayd.conf', 'prometheus-alerts.yml', 'grafana-dashboard.json',
  install_dir: installed['DOCDIR'] / 'examples')

# install_data() would overwrite the operator's own.
meson.add_install_script('install-unless-present', files('xrayd.conf'), installed['CONF'])

custom_target('completion', input: 'completion.bash', output: 'xrayctl', capture: true,
  command: [fill_in, '@INPUT@'], depend_files: key_table,
  install: true, install_dir: completions)
install_symlink('xrayd', pointing_to: 'xrayctl', install_dir: completions)
