/* SPDX-License-Identifier: BSD-3-Clause */
/* Segmented LRU, from "Caching Strategies to Improve Disk System Performance" by Karedla, Love and
 * Wherry.
 *
 * A new page joins the probationary segment, and a hit moves it to the protected one. A page that
 * is pushed out of the protected segment gets another turn on probation, and only probation has
 * victims. So what is read once cannot displace what was read twice.
 */
#include "policy/holdings.h"
#include "policy/kinds.h"

struct slru {
    struct holdings holdings;
    struct page_queue probation, protected;
    uint64_t max_protected;
};

static struct slru *slru_of(struct policy *policy)
{
    return CONTAINER_OF(policy, struct slru, holdings.policy);
}

static struct page_queue *choose_segment(void *context, uint64_t page, struct page_queue *former)
{
    struct slru *slru = context;
    return former ? &slru->protected : &slru->probation;
}

static void fit(struct slru *slru)
{
    while (slru->protected.count > slru->max_protected)
        holding_move(page_queue_oldest(&slru->protected), &slru->probation);
    while (holdings_overflow(&slru->holdings))
        holdings_evict(&slru->holdings, page_queue_oldest(&slru->probation));
}

static struct policy *slru_create(const struct policy_host *host)
{
    struct slru *slru = holdings_create(host, sizeof *slru);
    if (!slru)
        return NULL;
    page_queue_init(&slru->probation);
    page_queue_init(&slru->protected);
    return &slru->holdings.policy;
}

static void slru_configure(struct policy *policy, const struct policy_settings *settings,
                           struct policy_limits limits)
{
    struct slru *slru = slru_of(policy);
    holdings_set_limits(&slru->holdings, limits);
    slru->max_protected = slru->holdings.max_pages * settings->slru_protected_percent / 100;
    fit(slru);
    span_index_shrink(&slru->holdings.index);
}

static void slru_access(struct policy *policy, const struct access *access)
{
    struct slru *slru = slru_of(policy);
    holdings_take(&slru->holdings, access, choose_segment, slru);
    fit(slru);
}

const struct policy_type slru_policy = {
    .create = slru_create,
    .destroy = holdings_destroy,
    .configure = slru_configure,
    .read = slru_access,
    .write = slru_access,
    .forget = holdings_forget,
    .get_stats = holdings_get_stats,
};
