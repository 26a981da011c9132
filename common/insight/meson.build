engine_sources += files('forecast.c', 'hot_files.c', 'recorder.c', 'shadow.c')
