daemon_sources += files('nbd.c', 'negotiate.c', 'transmit.c')
