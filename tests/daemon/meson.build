libiscsi = dependency('libiscsi')
clients = static_library('clients', 'initiator.c', 'wire.c', dependencies: [harness, libiscsi])

foreach name : ['conformance', 'iscsi', 'iscsi_wire', 'limits', 'nbd', 'tls']
  test(name, executable(name, name + '.c', dependencies: [harness, libiscsi], link_with: clients),
    depends: [xrayd, xrayctl], timeout: 600,
    suite: name == 'conformance' ? 'daemon' : ['daemon', 'asan', 'tsan'])
endforeach

test('scsi', executable('scsi', 'scsi.c', dependencies: [harness, daemon], link_with: rig),
  suite: ['daemon', 'asan'], timeout: 600)
