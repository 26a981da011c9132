/* SPDX-License-Identifier: BSD-3-Clause */
/* The part of a budget that a policy must leave for pages that are not its own: those read ahead,
 * and dirty ones. It rises at once and falls slowly, so that the policy does not refill room that
 * it is about to lose again. Zeroed, it is empty. */
#pragma once

#include "util/macros.h"

enum {
    RESERVE_STEP_PAGES = 16,
    RESERVE_DECAY = 8, /* pages read for each page that it gives back */
};

struct reserve {
    uint64_t pages;
    uint64_t pages_read; /* since it last fell */
};

/* Returns the pages that are left for the policy. */
static inline uint64_t reserve_update(struct reserve *reserve, uint64_t needed, uint64_t budget)
{
    uint64_t fall = min_u64(reserve->pages_read / RESERVE_DECAY, reserve->pages);
    reserve->pages_read %= RESERVE_DECAY;
    reserve->pages = max_u64(min_u64(reserve->pages - fall, budget), needed);
    return budget - min_u64(round_up(reserve->pages, RESERVE_STEP_PAGES), budget);
}
