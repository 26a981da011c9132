/* SPDX-License-Identifier: BSD-3-Clause */
/* Puts a reply's fields into words. One that is missing counts as 0 or as nothing. */
#pragma once

#include <jansson.h>

#include "util/macros.h"

struct rounded {
    char text[32];
};

struct rounded round_bytes(double value);
struct rounded round_duration(double nanoseconds);
double percent(double part, double whole);

double number(const json_t *object, const char *key);
const char *string(const json_t *object, const char *key);
const char *if_true(const json_t *object, const char *key, const char *text);
struct rounded bytes(const json_t *object, const char *key);
struct rounded duration(const json_t *object, const char *key);

/* Prints a line of plain text. With no label, it is a heading. */
void row(const char *label, const char *format, ...) PRINTF_LIKE(2, 3);

void print_json(const json_t *json);
