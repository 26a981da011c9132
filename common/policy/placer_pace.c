/* SPDX-License-Identifier: BSD-3-Clause */
#include "policy/placer_pace.h"

#include <math.h>

#include "util/clock.h"
#include "util/macros.h"

/* The share of a client's reads that placement may delay: a quarter of its slowest percent. */
#define DELAYED_SHARE 0.0025
#define MAX_ALLOWANCE 6.0

/* A miss is slow if it takes a tenth longer than 95% of the undisturbed ones. Some disturbed ones
 * do by chance, more so on a busy host, so each of them earns a little back. */
#define USUAL_SHARE 0.95
#define SLOW_FACTOR 1.1
#define SLOW_BY_CHANCE 0.125

/* A fetch that takes this many times as long as a lone one has queued in the store. */
#define QUEUED_FACTOR 1.75

enum {
    MEMORY_SAMPLES = 2048, /* then a histogram is halved */
    SAMPLES_PER_PERCENTILE = 16,
    FETCHES_PER_PROBE = 8, /* at full depth without queueing, before one more is tried */
};

void pace_init(struct pace *pace)
{
    *pace = (struct pace){.depth = 1, .allowance = MAX_ALLOWANCE / 2, .slow_miss_ns = NEVER};
}

static void remember(struct histogram *histogram, uint64_t value)
{
    if (histogram->count == MEMORY_SAMPLES)
        histogram_halve(histogram);
    histogram_add(histogram, value);
}

static void learn_usual_miss(struct pace *pace, uint64_t took_ns)
{
    struct histogram *misses = &pace->undisturbed_misses;
    remember(misses, took_ns);
    if (misses->count < SAMPLES_PER_PERCENTILE || misses->count % SAMPLES_PER_PERCENTILE == 0)
        pace->slow_miss_ns =
            (uint64_t)(SLOW_FACTOR * (double)histogram_percentile(misses, USUAL_SHARE));
}

void pace_saw_read(struct pace *pace, uint64_t start_ns, uint64_t end_ns, bool missed,
                   bool disturbed)
{
    if (start_ns > pace->last_read_end_ns && pace->last_read_end_ns)
        remember(&pace->pauses, start_ns - pace->last_read_end_ns);
    pace->last_read_end_ns = max_u64(pace->last_read_end_ns, end_ns);

    double earned = DELAYED_SHARE;
    if (missed && disturbed)
        earned += SLOW_BY_CHANCE - (end_ns - start_ns > pace->slow_miss_ns);
    else if (missed)
        learn_usual_miss(pace, end_ns - start_ns);
    pace->allowance = fmax(-MAX_ALLOWANCE, fmin(pace->allowance + earned, MAX_ALLOWANCE));
}

void pace_saw_fetch(struct pace *pace, uint64_t ahead, uint64_t took_ns)
{
    double took = (double)took_ns;
    if (!ahead)
        pace->lone_fetch_ns += (took - pace->lone_fetch_ns) / (pace->lone_fetch_ns > 0 ? 8 : 1);
    if (ahead && took > QUEUED_FACTOR * pace->lone_fetch_ns)
        pace->depth = fmin(pace->depth, (double)ahead);
    else if ((double)ahead + 2 > pace->depth)
        pace->depth += 1.0 / FETCHES_PER_PROBE;
}

uint64_t pace_depth(const struct pace *pace, uint64_t max_depth)
{
    return pace->allowance > 0 ? min_u64((uint64_t)pace->depth, max_depth) : 1;
}

uint64_t pace_next_start(const struct pace *pace, uint64_t now_ns)
{
    if (pace->allowance > 0)
        return now_ns;
    uint64_t quiet_ns = now_ns - min_u64(now_ns, pace->last_read_end_ns);
    uint64_t fetch_ns = (uint64_t)(QUEUED_FACTOR * pace->lone_fetch_ns);
    uint64_t as_long = histogram_count_between(&pace->pauses, quiet_ns, NEVER);
    uint64_t ended = histogram_count_between(&pace->pauses, quiet_ns, quiet_ns + fetch_ns);
    if ((double)ended <= DELAYED_SHARE * (double)as_long)
        return now_ns;
    return now_ns + max_u64(fetch_ns, quiet_ns / 8) + 1;
}
