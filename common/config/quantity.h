/* SPDX-License-Identifier: BSD-3-Clause */
/* Numbers with units, as people type them: `4G`, `1.5 GiB`, `250us`, `10%`.
 *
 * Sizes are binary however they are spelled. A comma is refused, as it may mark decimals or
 * thousands. Errors quote the text, and leave it to the caller to name the key.
 */
#pragma once

#include "util/error.h"

enum quantity {
    QUANTITY_COUNT,
    QUANTITY_SIZE,     /* in bytes */
    QUANTITY_RATE,     /* in bytes a second; `/s` is optional */
    QUANTITY_DURATION, /* in nanoseconds; only 0 needs no unit */
    QUANTITY_PERCENT,
};

int quantity_parse(enum quantity kind, const char *text, uint64_t *value, struct error *error);

struct quantity_text {
    char text[32];
};

/* Exact, in the largest unit that divides the value. It parses back to the same. */
struct quantity_text quantity_format(enum quantity kind, uint64_t value);
