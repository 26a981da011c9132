/* SPDX-License-Identifier: BSD-3-Clause */
#include "util/histogram.h"

#include <math.h>

#include "util/macros.h"

enum { STEPS = 1 << HISTOGRAM_STEP_BITS };

static uint64_t bucket_of(uint64_t value)
{
    if (value < STEPS)
        return value;
    uint64_t shift = 63 - __builtin_clzll(value) - HISTOGRAM_STEP_BITS;
    return min_u64(shift * STEPS + (value >> shift), HISTOGRAM_BUCKETS - 1);
}

static uint64_t middle_of(uint64_t bucket)
{
    if (bucket < STEPS)
        return bucket;
    uint64_t width = UINT64_C(1) << (bucket / STEPS - 1);
    return (STEPS + bucket % STEPS) * width + width / 2;
}

void histogram_add(struct histogram *histogram, uint64_t value)
{
    histogram->count++;
    histogram->sum += value;
    histogram->buckets[bucket_of(value)]++;
}

uint64_t histogram_percentile(const struct histogram *histogram, double share)
{
    uint64_t rank = max_u64(1, (uint64_t)ceil(share * (double)histogram->count)), seen = 0;
    for (uint64_t bucket = 0; bucket < HISTOGRAM_BUCKETS; bucket++) {
        seen += histogram->buckets[bucket];
        if (seen >= rank)
            return middle_of(bucket);
    }
    return 0;
}

uint64_t histogram_count_between(const struct histogram *histogram, uint64_t low, uint64_t high)
{
    uint64_t count = 0;
    for (uint64_t bucket = bucket_of(low); bucket <= bucket_of(high); bucket++)
        count += histogram->buckets[bucket];
    return count;
}

void histogram_halve(struct histogram *histogram)
{
    histogram->count = 0;
    histogram->sum /= 2;
    for (uint64_t bucket = 0; bucket < HISTOGRAM_BUCKETS; bucket++) {
        histogram->buckets[bucket] /= 2;
        histogram->count += histogram->buckets[bucket];
    }
}
