daemon_sources += files(
  'accounts.c', 'chap.c', 'command.c', 'discovery.c', 'iscsi.c', 'login.c', 'manage.c', 'pdu.c',
  'session.c', 'status.c', 'targets.c', 'terms.c', 'text.c')
