engine_sources += files('history.c', 'odds.c', 'odds_smooth.c', 'rlist.c', 'spans.c', 'tracker.c')
