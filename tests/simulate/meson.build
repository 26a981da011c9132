test('simulate', executable('simulate', 'simulate.c', dependencies: harness),
  depends: xrayctl, suite: 'simulate', timeout: 600)
