# systemd looks here under /usr and /usr/local, whatever libdir is.
units = 'lib/systemd/system'

# Both services end with the same lines.
common_lines = import('fs').read('common.in').strip().replace('@BINDIR@', installed['BINDIR'])

foreach unit : ['xrayd.service', 'nbdkit-xray.service']
  configure_file(input: unit + '.in', output: unit, install_dir: units,
    configuration: installed + {'COMMON': common_lines})
endforeach
install_data('xrayd.socket', install_dir: units)
install_data('sysusers.conf', rename: 'xrayd.conf', install_dir: 'lib/sysusers.d')
