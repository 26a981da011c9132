/* SPDX-License-Identifier: BSD-3-Clause */
#include "config/quantity.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "util/clock.h"
#include "util/unicode.h"

#define DIGITS "0123456789"

struct unit {
    uint64_t scale;
    const char *names[6]; /* the first is the one that we print */
};

/* Each list rises, and ends with a scale of 0. */
static const struct unit no_units[] = {{1, {""}}, {0}};
static const struct unit percent_units[] = {{1, {"%", "", "percent"}}, {0}};
static const struct unit size_units[] = {
    {1, {"", "B", "byte", "bytes"}},
    {KIB, {"K", "KB", "Ki", "KiB"}},
    {MIB, {"M", "MB", "Mi", "MiB"}},
    {GIB, {"G", "GB", "Gi", "GiB"}},
    {KIB * GIB, {"T", "TB", "Ti", "TiB"}},
    {MIB * GIB, {"P", "PB", "Pi", "PiB"}},
    {0},
};
static const struct unit time_units[] = {
    {1, {"ns", "nsec"}},
    {MICROSECOND, {"us", "usec", "\u00b5s", "\u03bcs"}},
    {MILLISECOND, {"ms", "msec"}},
    {SECOND, {"s", "sec", "second", "seconds"}},
    {60 * SECOND, {"min", "m", "minute", "minutes"}},
    {3600 * SECOND, {"h", "hour", "hours"}},
    {0},
};

static const struct {
    const struct unit *units;
    const char *expected;
} kinds[] = {
    [QUANTITY_COUNT] = {no_units, "a whole number"},
    [QUANTITY_SIZE] = {size_units, "a size such as 64K, 512M or 1.5G"},
    [QUANTITY_RATE] = {size_units, "bytes a second, such as 50M or 50M/s"},
    [QUANTITY_DURATION] = {time_units, "a time in ns, us, ms, s, min or h, such as 5ms"},
    [QUANTITY_PERCENT] = {percent_units, "a whole percentage such as 10%"},
};

/* 0 if there is no such unit. */
static uint64_t find_scale(enum quantity kind, const char *suffix)
{
    char copy[32];
    if (snprintf(copy, sizeof copy, "%s", suffix) >= (int)sizeof copy)
        return 0;
    char *name = unicode_trim(copy), *slash = strchr(name, '/');
    if (kind == QUANTITY_RATE && slash && !strcasecmp(slash, "/s"))
        *slash = '\0';
    for (const struct unit *unit = kinds[kind].units; unit->scale; unit++)
        for (size_t i = 0; i < ARRAY_LENGTH(unit->names) && unit->names[i]; i++)
            if (!strcasecmp(name, unit->names[i]))
                return unit->scale;
    return 0;
}

static bool read_digits(const char *digits, size_t count, uint64_t *value)
{
    *value = 0;
    for (size_t i = 0; i < count; i++)
        if (__builtin_mul_overflow(*value, 10, value) ||
            __builtin_add_overflow(*value, digits[i] - '0', value))
            return false;
    return true;
}

/* The part of `scale` that the decimals stand for, rounded down. */
static uint64_t apply_decimals(const char *digits, size_t count, uint64_t scale)
{
    uint64_t part = 0;
    while (count--)
        part = (part + (digits[count] - '0') * scale) / 10;
    return part;
}

/* Returns what is wrong with the text, or NULL. */
static const char *parse(enum quantity kind, const char *text, uint64_t *value)
{
    const char *whole = unicode_skip_spaces(text);
    if (*whole == '-' || !strncmp(whole, "\u2212", strlen("\u2212")))
        return "is negative";
    if (strchr(whole, ','))
        return "has a comma (use a point for decimals, and nothing between thousands)";
    whole += *whole == '+';

    size_t whole_digits = strspn(whole, DIGITS);
    const char *decimals = whole + whole_digits + (whole[whole_digits] == '.');
    size_t decimal_digits = strspn(decimals, DIGITS);
    if (!whole_digits && !decimal_digits)
        return "is not a number";
    if (!read_digits(whole, whole_digits, value))
        return "is too large";

    const char *suffix = unicode_skip_spaces(decimals + decimal_digits);
    bool has_fraction = strspn(decimals, "0") < decimal_digits;
    uint64_t scale = find_scale(kind, suffix);
    if (!scale && *suffix)
        return "has an unknown unit";
    if (!scale && (*value || has_fraction))
        return "has no unit";
    if (scale == 1 && has_fraction)
        return "is not whole";
    if (scale == 1 && decimal_digits == 3)
        return "has a point that may mark thousands";
    if (__builtin_mul_overflow(*value, scale, value) ||
        __builtin_add_overflow(*value, apply_decimals(decimals, decimal_digits, scale), value))
        return "is too large";
    return NULL;
}

int quantity_parse(enum quantity kind, const char *text, uint64_t *value, struct error *error)
{
    uint64_t parsed;
    const char *fault = parse(kind, text, &parsed);
    if (fault)
        return error_set(error, -EINVAL, "'%.200s' %s; expected %s", text, fault,
                         kinds[kind].expected);
    *value = parsed;
    return 0;
}

struct quantity_text quantity_format(enum quantity kind, uint64_t value)
{
    const struct unit *unit = kinds[kind].units;
    while (value && unit[1].scale && value % unit[1].scale == 0)
        unit++;
    struct quantity_text result;
    snprintf(result.text, sizeof result.text, "%" PRIu64 "%s", value / unit->scale,
             value ? unit->names[0] : "");
    return result;
}
