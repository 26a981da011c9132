/* SPDX-License-Identifier: BSD-3-Clause */
/* The engine logs through its host, from any thread. */
#pragma once

#include "util/macros.h"

enum log_level { LEVEL_ERROR, LEVEL_WARNING, LEVEL_INFO, LEVEL_DEBUG };

struct logger {
    void (*write)(void *context, enum log_level level, const char *line);
    void *context;
};

/* The line is made plain, so that a name from outside cannot forge one or steer a terminal. */
void log_line(const struct logger *logger, enum log_level level, const char *format, ...)
    PRINTF_LIKE(3, 4);
