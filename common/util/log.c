/* SPDX-License-Identifier: BSD-3-Clause */
#include "util/log.h"

#include <stdarg.h>
#include <stdio.h>

#include "util/unicode.h"

void log_line(const struct logger *logger, enum log_level level, const char *format, ...)
{
    char line[8192];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    unicode_make_plain(line);
    logger->write(logger->context, level, line);
}
