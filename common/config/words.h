/* SPDX-License-Identifier: BSD-3-Clause */
/* Matches what a person typed against our own words: keys, values and commands.
 * Case does not matter, and `_` or a typographic dash stands for `-`. */
#pragma once

#include <stdbool.h>

#include "util/error.h"

bool word_matches(const char *typed, const char *word);

/* Finds the likeliest meaning of `typed` among the words that it is shown. */
struct nearest {
    const char *typed;
    const char *word; /* NULL until one is shown */
    size_t distance;
};

void nearest_consider(struct nearest *nearest, const char *word);

/* The index of `typed` in `words`, which ends with NULL. Otherwise -EINVAL, and an error that names
 * the nearest and lists them all. */
int word_choose(const char *typed, const char *const *words, struct error *error);
