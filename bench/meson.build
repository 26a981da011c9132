# The benchmarks build these themselves. Here they get the strict warnings and the linters.
foreach name : ['floor', 'lean', 'reader', 'writer']
  executable(name, 'kit' / name + '.c', include_directories: '../common', dependencies: libnbd)
endforeach
