/* SPDX-License-Identifier: BSD-3-Clause */
#include "command.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "config/quantity.h"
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

static const char *take_anywhere(int *argc, char **argv, const char *name)
{
    const char *value = NULL;
    for (int i = 1; i < *argc;)
        i += !take_option(argc, argv, i, name, &value);
    return value;
}

bool take_export_option(int *argc, char **argv, const char **name)
{
    *name = take_anywhere(argc, argv, "--export");
    if (!*name || (**name && unicode_is_plain(*name)))
        return true;
    return complain(false, "--export needs the name of an export");
}

bool take_time_option(int *argc, char **argv, const char *option, uint64_t *time_ns)
{
    const char *value = take_anywhere(argc, argv, option);
    if (!value)
        return true;
    char text[256];
    struct error error;
    bool is_bare = *value && !value[strspn(value, "0123456789.")];
    snprintf(text, sizeof text, "%s%s", value, is_bare ? "s" : "");
    if (quantity_parse(QUANTITY_DURATION, text, time_ns, &error))
        return complain(false, "%s: %s", option, error.text);
    return *time_ns || complain(false, "%s must be more than 0", option);
}
