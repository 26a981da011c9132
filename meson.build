project('xrayd', 'c',
  version: '0.1.0',
  license: 'BSD-3-Clause',
  meson_version: '>= 0.61',
  default_options: ['c_std=gnu11', 'warning_level=2', 'werror=true', 'buildtype=debugoptimized'])

cc = meson.get_compiler('c')

add_project_arguments(
  '-D_GNU_SOURCE',
  '-DXRAYD_VERSION="@0@"'.format(meson.project_version()),
  cc.get_supported_arguments(
    '-Wcast-align', '-Wduplicated-branches', '-Wduplicated-cond', '-Wformat=2', '-Wlogical-op',
    '-Wmissing-prototypes', '-Wshadow', '-Wstrict-prototypes', '-Wundef', '-Wvla',
    '-Wwrite-strings', '-Wno-unused-parameter'),
  language: 'c')

threads = dependency('threads')
libm = cc.find_library('m')
libev = cc.find_library('ev', has_headers: 'ev.h')
liburing = dependency('liburing')
libnbd = dependency('libnbd')
jansson = dependency('jansson')
libbsd_headers = dependency('libbsd').partial_dependency(compile_args: true, includes: true)

subdir('common')
subdir('plugins/xray')
subdir('daemon')
subdir('cli')
if get_option('tests')
  subdir('tests')
  subdir('bench')
endif
