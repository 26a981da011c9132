allocators = ['malloc', 'calloc', 'realloc', 'reallocarray', 'strdup']
scheduled = [
  'clock_gettime', 'pthread_cond_broadcast', 'pthread_cond_signal', 'pthread_cond_wait',
  'pthread_join', 'pthread_mutex_lock', 'pthread_mutex_unlock', 'sched_yield', 'sem_post',
  'sem_wait', 'thread_start', 'thread_wait_until']
sabotaged = ['range_lock_claim', 'range_lock_release', 'writeback_flush']

starve_args = ['-Wl,--wrap=' + ',--wrap='.join(allocators)]

# It runs on one thread, and switches stacks behind ThreadSanitizer's back.
if get_option('b_sanitize') != 'thread'
  test('simulation', executable('simulation',
      'ledger.c', 'sabotage.c', 'scheduler.c', 'simulation.c', 'starve.c', 'store.c', 'world.c',
      dependencies: harness,
      link_args: starve_args + ['-Wl,--wrap=' + ',--wrap='.join(scheduled + sabotaged)]),
    suite: ['faults', 'asan'], timeout: 600)
endif

starved_hosts = [
  executable('xrayd', 'starve.c', objects: xrayd.extract_all_objects(recursive: false),
    include_directories: '..', dependencies: daemon, link_args: starve_args),
  shared_module('nbdkit-xray-plugin', 'starve.c', name_prefix: '',
    objects: plugin.extract_all_objects(recursive: false),
    include_directories: '..', dependencies: engine, link_args: starve_args + '-Wl,-z,nodelete'),
]

test('starved_hosts', python, args: files('test_starved_hosts.py'), env: python_env,
  depends: [starved_hosts, xrayctl], protocol: 'tap', suite: 'faults', timeout: 600)
