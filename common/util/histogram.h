/* SPDX-License-Identifier: BSD-3-Clause */
/* Counts values in buckets an eighth of a power of two wide, so a percentile is within 7%. */
#pragma once

#include <stdint.h>

enum { HISTOGRAM_STEP_BITS = 3, HISTOGRAM_BUCKETS = 40 << HISTOGRAM_STEP_BITS };

struct histogram {
    uint64_t count;
    uint64_t sum;
    uint64_t buckets[HISTOGRAM_BUCKETS];
};

void histogram_add(struct histogram *histogram, uint64_t value);

/* The value that `share` (0 to 1) of the samples do not exceed; 0 if there are none. */
uint64_t histogram_percentile(const struct histogram *histogram, double share);

/* How many samples lie in the buckets from that of `low` to that of `high`. */
uint64_t histogram_count_between(const struct histogram *histogram, uint64_t low, uint64_t high);

/* Halves every count, so that later samples weigh more. */
void histogram_halve(struct histogram *histogram);
