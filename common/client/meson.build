engine_sources += files('history.c', 'memoir.c', 'odds.c', 'odds_smooth.c', 'rlist.c', 'spans.c', 'tracker.c')
