# One cluster serves both hosts, as it takes a while to start.
gateways = executable('gateways', 'gateways.c', dependencies: harness)
test('gateways', find_program('with-cluster'), priority: 1,
  args: ['sh', '-c', '"$0" && XRAYD_TEST_HOST=xrayd "$0"', gateways],
  depends: [plugin, xrayd, xrayctl], suite: 'ceph', timeout: 900)
