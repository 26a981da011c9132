# With -Dfuzz=true these are libFuzzer programs. Otherwise mutate.c drives them.
fuzz_driver = get_option('fuzz') ? [] : files('mutate.c')
fuzz_link_args = get_option('fuzz') ? ['-fsanitize=fuzzer'] : []
fuzz_extras = {
  'conf': {},
  'control': {},
  'disk': {'link_args': ['-Wl,--wrap=crc32c_update_around']},
  'iscsi': {'sources': files('served.c')},
  'metrics': {'sources': files('served.c')},
  'nbd': {'sources': files('served.c')},
  'scsi': {},
  'trace': {'sources': simulate_sources + files('../../cli/command.c')},
  'warm': {},
}

fuzzers = []
foreach name, extra : fuzz_extras
  fuzzers += executable(name, name + '.c', 'fuzz.c', fuzz_driver, extra.get('sources', []),
    include_directories: ['..', '../../cli'], dependencies: [daemon, simulate_libraries],
    link_args: fuzz_link_args + extra.get('link_args', []))
endforeach

test('parsers', python, args: files('test_parsers.py'), env: python_env,
  depends: [fuzzers, xrayd, xrayctl], protocol: 'tap', suite: 'fuzz', timeout: 600)
