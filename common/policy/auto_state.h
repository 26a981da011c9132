/* SPDX-License-Identifier: BSD-3-Clause */
/* What the files of the auto policy share. */
#pragma once

#include "policy/auto_rank.h"
#include "policy/policy.h"
#include "util/random.h"

/* In hits. At the highest price no fetch can pay. */
#define MIN_PRICE 0.05F
#define MAX_PRICE 1.0F

enum { STREAMS = 1024 };

struct stream {
    uint64_t next_page;
    uint64_t pages;
};

struct auto_policy {
    struct policy policy;
    struct policy_host host;
    uint64_t page_limit;

    uint64_t now; /* in the history's time */
    uint64_t generations;
    uint64_t generation_start_ns;
    struct history history;
    struct odds odds;
    struct ranking ranking;
    struct stream streams[STREAMS]; /* by a hash of the next page */
    struct random random;

    double credit; /* pages that placement may read */
    float price;
    bool was_sated; /* in this generation, placement ran out of pages worth fetching */

    struct policy_stats estimates;
};

static inline struct auto_policy *auto_of(const struct policy *policy)
{
    return CONTAINER_OF(policy, struct auto_policy, policy);
}

/* Makes room in the history for one touch of a chunk. False only if memory is out and there is
 * nothing left to forget. */
bool auto_make_room(struct auto_policy *self);

/* Claims the run's pages that have that standing, and returns how many were not resident. */
uint64_t auto_claim_fetched(struct auto_policy *self, struct page_run run, enum standing standing);

void auto_update_estimates(struct auto_policy *self);

extern const struct policy_memory auto_memory;
