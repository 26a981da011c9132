/* SPDX-License-Identifier: BSD-3-Clause */
#include "command.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "util/error.h"
#include "util/unicode.h"

int complain(int status, const char *format, ...)
{
    struct error line;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line.text, sizeof line.text, format, arguments);
    va_end(arguments);
    unicode_make_plain(line.text);
    fprintf(stderr, "xrayctl: %s\n", line.text);
    return status;
}

int refuse_argument(const char *command, const char *argument)
{
    return complain(EXIT_USAGE, "unexpected %s '%s'; see 'xrayctl %s --help'",
                    *argument == '-' ? "option" : "argument", argument, command);
}

bool take_option(int *argc, char **argv, int at, const char *name, const char **value)
{
    size_t length = strlen(name);
    if (strncmp(argv[at], name, length) || (argv[at][length] && argv[at][length] != '='))
        return false;
    int taken = 1;
    if (argv[at][length])
        *value = argv[at] + length + 1;
    else
        *value = at + 1 < *argc ? argv[at + taken++] : "";
    *argc -= taken;
    memmove(argv + at, argv + at + taken, (*argc - at + 1) * sizeof *argv);
    return true;
}
