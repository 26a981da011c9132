engine_sources = []
engine_libraries = [
  threads, libm, libdl, libev, liburing, libnbd, libsystemd, jansson, libbsd_headers]

# Each folder includes only from those above it.
subdir('util')
subdir('config')
subdir('cache')
subdir('backing')
subdir('snoop')
subdir('client')
subdir('policy')
subdir('insight')
subdir('volume')
subdir('control')

engine = declare_dependency(
  include_directories: '.',
  dependencies: engine_libraries,
  link_with: static_library('engine', engine_sources,
    dependencies: engine_libraries, pic: true, gnu_symbol_visibility: 'hidden'))
