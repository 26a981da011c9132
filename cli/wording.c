/* SPDX-License-Identifier: BSD-3-Clause */
#include "wording.h"

#include <stdarg.h>
#include <stdio.h>

#include "util/error.h"
#include "util/unicode.h"

static struct rounded round_to_unit(double value, double step, const char *const *unit)
{
    int decimals = 0;
    for (; value >= step && unit[1]; unit++) {
        value /= step;
        decimals = 1;
    }
    struct rounded result;
    snprintf(result.text, sizeof result.text, "%.*f %s", decimals, value, *unit);
    return result;
}

struct rounded round_bytes(double value)
{
    static const char *const units[] = {"B", "KiB", "MiB", "GiB", "TiB", "PiB", NULL};
    return round_to_unit(value, 1024, units);
}

struct rounded round_duration(double nanoseconds)
{
    static const char *const units[] = {"ns", "us", "ms", "s", NULL};
    return round_to_unit(nanoseconds, 1000, units);
}

double percent(double part, double whole)
{
    return whole > 0 ? 100 * part / whole : 0;
}

double number(const json_t *object, const char *key)
{
    return json_number_value(json_object_get(object, key));
}

const char *string(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

const char *if_true(const json_t *object, const char *key, const char *text)
{
    return json_is_true(json_object_get(object, key)) ? text : "";
}

struct rounded bytes(const json_t *object, const char *key)
{
    return round_bytes(number(object, key));
}

struct rounded duration(const json_t *object, const char *key)
{
    return round_duration(number(object, key));
}

void row(const char *label, const char *format, ...)
{
    struct error line;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line.text, sizeof line.text, format, arguments);
    va_end(arguments);
    unicode_make_plain(line.text);
    if (label)
        printf("  %-14s", label);
    puts(line.text);
}

void print_json(const json_t *json)
{
    json_dumpf(json, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(6));
    putchar('\n');
}
