/* SPDX-License-Identifier: BSD-3-Clause */
/* Turns a policy's wishes into reads of the backing store, at times when no client wants it.
 *
 * Like a policy it is a state machine with no threads or clock.
 */
#pragma once

#include "policy/policy.h"

enum { PLACER_MAX_DEPTH = 64, PLACER_MAX_READ_PAGES = 64 };

struct placer_host {
    void *context;

    /* Starts to fetch those pages of the run that are not resident. False if it cannot, as when a
     * client has just come; otherwise placer_fetched() follows, later, with the same run. */
    bool (*fetch)(void *context, struct page_run run);
};

struct placer_view {
    uint64_t now_ns;
    bool store_busy;            /* with a client's request */
    uint64_t store_quiet_since; /* when the last such request ended */
    uint64_t placed_pages_used; /* both since the start */
    uint64_t placed_pages_wasted;
};

struct placer_stats {
    uint64_t depth; /* that it allows itself now */
    bool backing_off;
    uint64_t refill_pages; /* that are yet to be fetched */
};

struct placer;

/* NULL if memory is out. */
struct placer *placer_create(const struct placer_host *host,
                             const struct placement_settings *settings);
void placer_destroy(struct placer *placer);
void placer_configure(struct placer *placer, const struct placement_settings *settings);

/* Gives the policy to serve. Fetches in flight for the former one are not reported to either. */
void placer_set_policy(struct placer *placer, struct policy *policy);

/* Fetches these runs, each of at most PLACER_MAX_READ_PAGES, before any wish and last first. It
 * takes over the array, in place of any earlier one. */
void placer_refill(struct placer *placer, struct page_run *runs, size_t count);

/* Those of them that it has not started. */
const struct page_run *placer_pending_refill(const struct placer *placer, size_t *count);

/* A fetch has failed. The policy will wish for it again, so placement rests for a while. */
void placer_saw_failure(struct placer *placer, uint64_t now_ns);

/* A client's read ended, in order of their ends. It is a miss if it waited for the store. */
void placer_saw_read(struct placer *placer, uint64_t start_ns, uint64_t end_ns, bool missed);

/* `read_pages` is how many came from the store: 0 if it failed, or if all were resident. */
void placer_fetched(struct placer *placer, struct page_run run, uint64_t read_pages,
                    uint64_t start_ns, uint64_t end_ns);

/* Starts what fetches it should. Call it after any news, and by the time that it returns, which
 * is NEVER when only news can change its mind. */
uint64_t placer_run(struct placer *placer, const struct placer_view *view);

struct placer_stats placer_get_stats(const struct placer *placer);
