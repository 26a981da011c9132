/* SPDX-License-Identifier: BSD-3-Clause */
/* Learns how much placement a store takes before its clients notice.
 *
 * A read that has started cannot be recalled, so on a store that serves one at a time a client
 * that arrives must wait for it. Such delays are charged to an allowance that grows with the
 * client's reads, slowly enough to leave their 99th percentile alone. When it is spent, fetches
 * start only at moments when the client's past pauses say that it will not come. A store that
 * serves reads side by side delays nobody, and never spends the allowance.
 */
#pragma once

#include <stdbool.h>

#include "util/histogram.h"

struct pace {
    double depth;
    double lone_fetch_ns; /* the recent mean of fetches that had none before them */

    double allowance; /* in delayed reads */
    uint64_t slow_miss_ns;
    struct histogram undisturbed_misses;

    uint64_t last_read_end_ns;
    struct histogram pauses; /* between the client's reads */
};

void pace_init(struct pace *pace);

/* A read is `disturbed` if a fetch was in flight when it began. */
void pace_saw_read(struct pace *pace, uint64_t start_ns, uint64_t end_ns, bool missed,
                   bool disturbed);

/* `ahead` fetches were in flight when this one began. */
void pace_saw_fetch(struct pace *pace, uint64_t ahead, uint64_t took_ns);

/* How many fetches may be in flight; at least 1. */
uint64_t pace_depth(const struct pace *pace, uint64_t max_depth);

/* `now_ns` if a fetch may start; otherwise when to ask again. */
uint64_t pace_next_start(const struct pace *pace, uint64_t now_ns);
