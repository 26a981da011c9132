nbdkit = dependency('nbdkit', version: '>= 1.30')

plugindir = get_option('nbdkit_plugindir')
plugindir = get_option('prefix') / (plugindir != '' ? plugindir : get_option('libdir') / 'nbdkit/plugins')

# nbdkit unloads a plugin with dlclose; nodelete keeps the code there for any thread still leaving.
plugin = shared_module('nbdkit-xray-plugin', 'plugin.c', 'requests.c', 'server_version.c',
  name_prefix: '',
  dependencies: [engine, nbdkit.partial_dependency(compile_args: true, includes: true)],
  gnu_symbol_visibility: 'hidden', link_args: '-Wl,-z,nodelete',
  install: true, install_dir: plugindir)
