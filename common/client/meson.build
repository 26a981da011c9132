engine_sources += files('rlist.c', 'spans.c', 'tracker.c')
