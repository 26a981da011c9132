/* SPDX-License-Identifier: BSD-3-Clause */
/* Random replacement, the baseline of "Caching Strategies to Improve Disk System Performance" by
 * Karedla, Love and Wherry. A policy that knows anything of the past should beat it. */
#include "util/random.h"

#include "policy/holdings.h"
#include "policy/kinds.h"

enum { SAMPLED_DEPTH = 6 }; /* one chain of the index in ten thousand is longer */

struct random_replacement {
    struct holdings holdings;
    struct page_queue all;
    struct random random;
};

static struct random_replacement *state_of(struct policy *policy)
{
    return CONTAINER_OF(policy, struct random_replacement, holdings.policy);
}

static struct page_queue *choose_all(void *context, uint64_t page, struct page_queue *former)
{
    return context;
}

/* Each place in the index is as likely as the next, so each page is too. NULL if it is empty. */
static struct span *draw_place(const struct span_index *index, struct random *random)
{
    struct span *span = index->buckets[random_below(random, index->bucket_count)];
    for (uint64_t depth = random_below(random, SAMPLED_DEPTH); span && depth; depth--)
        span = span->next_in_bucket;
    return span;
}

static void fit(struct random_replacement *state)
{
    while (holdings_overflow(&state->holdings)) {
        span_index_shrink(&state->holdings.index);
        struct span *span = draw_place(&state->holdings.index, &state->random);
        if (span)
            holdings_evict(&state->holdings, CONTAINER_OF(span, struct holding, span));
    }
}

static struct policy *random_create(const struct policy_host *host)
{
    struct random_replacement *state = holdings_create(host, sizeof *state);
    if (!state)
        return NULL;
    page_queue_init(&state->all);
    return &state->holdings.policy;
}

static void random_configure(struct policy *policy, const struct policy_settings *settings,
                             struct policy_limits limits)
{
    struct random_replacement *state = state_of(policy);
    holdings_set_limits(&state->holdings, limits);
    fit(state);
}

static void random_access(struct policy *policy, const struct access *access)
{
    struct random_replacement *state = state_of(policy);
    holdings_take(&state->holdings, access, choose_all, &state->all);
    fit(state);
}

const struct policy_type random_policy = {
    .create = random_create,
    .destroy = holdings_destroy,
    .configure = random_configure,
    .read = random_access,
    .write = random_access,
    .forget = holdings_forget,
    .get_stats = holdings_get_stats,
};
