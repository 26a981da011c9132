/* SPDX-License-Identifier: BSD-3-Clause */
/* One run of the whole engine under the scheduler: clients that race, an operator who keeps
 * changing the settings, and a store that misbehaves. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct scenario {
    uint64_t seed;
    uint64_t requests;
    uint64_t failure_odds;                     /* of a call of the store; 0 for none */
    uint64_t failing_call, failing_allocation; /* counted from 1; 0 for none */
    bool only_writes_through;
};

struct tally {
    uint64_t requests, failed_requests, cuts, reloads;
    uint64_t store_calls, store_failures, failed_allocations;
    uint64_t hit_pages, placed_pages, ahead_pages;
    uint64_t end_ns;
};

/* Adds to the tally. Returns NULL, or what went wrong. */
const char *world_run(struct scenario scenario, struct tally *tally);
