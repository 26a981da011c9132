/* SPDX-License-Identifier: BSD-3-Clause */
/* What the advisor thinks with: the snooper, the policy and their helpers, wired to one another and
 * to the cache. Only the advisor's thread touches it; others go through advisor_consult(). */
#pragma once

#include "insight/forecast.h"
#include "insight/hot_files.h"
#include "policy/reserve.h"
#include "volume/internal.h"

struct orders {
    struct tuning tuning;
    struct allowance allowance;
    uint64_t serial;
};

struct mind {
    /* Set before mind_init(). The function reads the disk, as in struct snoop_host. */
    struct volume *volume;
    int (*peek)(struct advisor *advisor, void *buffer, uint64_t offset, size_t length);

    struct snoop *snoop;    /* NULL while snooping is off */
    uint64_t snooped_bytes; /* the size of the disk that it knows */
    struct policy *policy;
    struct policy_settings policy_settings;
    struct policy_limits policy_limits;
    struct reserve reserve;
    uint64_t ahead_pages; /* that the policy has not heard of */
    struct placer *placer;
    uint64_t missed_since_refill;
    uint64_t reminded_ns; /* of its past life; 0 if it started cold */

    struct forecast *forecast;
    struct hot_files hot_files;
    uint64_t access_times_repeated;
    uint64_t last_repeat_ns, last_read_ns; /* 0 before the first */
};

/* Destroy it even if this fails. */
int mind_init(struct mind *mind, const struct orders *orders,
              const struct placer_host *placer_host);
void mind_destroy(struct mind *mind);

/* A round is these three in turn, without the volume's lock. The first is only for new orders. */
void mind_follow_orders(struct mind *mind, const struct orders *orders);
void mind_take_hints(struct mind *mind, const struct hint_batch *batch);
void mind_reflect(struct mind *mind, uint64_t budget_pages, struct advice_stats *stats);
