liblzma = dependency('liblzma')

# Whatever builds these also needs `simulate_libraries`.
simulate_sources = files(
  'arguments.c', 'bounds.c', 'csv.c', 'flags.c', 'page_set.c', 'plot.c', 'product.c', 'replay.c',
  'results.c', 'simulate.c', 'store.c', 'trace.c', 'transfers.c', 'workload.c')
simulate_libraries = [liblzma]
