libiscsi = dependency('libiscsi')
clients = static_library('clients', 'initiator.c', 'wire.c', dependencies: [harness, libiscsi])

foreach name : ['conformance', 'iscsi', 'iscsi_wire', 'limits', 'nbd', 'tls']
  test(name, executable(name, name + '.c', dependencies: [harness, libiscsi], link_with: clients),
    depends: [xrayd, xrayctl], suite: 'daemon', timeout: 600)
endforeach

test('scsi', executable('scsi', 'scsi.c', dependencies: [harness, daemon], link_with: rig),
  suite: 'daemon', timeout: 600)
