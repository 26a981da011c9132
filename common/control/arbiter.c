/* SPDX-License-Identifier: BSD-3-Clause */
/* Pages move by small steps from the volume that loses least to the one that gains most, so a wrong
 * estimate costs little and is soon undone. Room that a volume does not use goes first. */
#include "control/arbiter.h"

#include <errno.h>
#include <stdlib.h>

#include "util/memory.h"

/* Beside the data, the server may use 8% of the cache's size plus 32 MiB. Frame headers and the
 * index take up to 2.4%, and the program and its libraries about 10 MiB. This is the rest. */
#define POLICY_SHARE 0.04
#define SNOOP_SHARE 0.0125
#define SHADOW_SHARE 0.0025
#define POLICY_BASE_BYTES (6 * MIB)
#define SNOOP_BASE_BYTES (4 * MIB)
#define SHADOW_BASE_BYTES (4 * MIB)

#define RATE_MEMORY 0.95 /* each period, so that a rate halves in about three seconds */
#define IDLE_RATE 0.01   /* pages a period */
#define CLEAR_GAIN 1.25  /* how much more a page must be worth elsewhere to move there */

enum {
    STEPS_PER_POOL = 32,
    FLOOR_DIVISOR =
        8, /* of an equal share; with less, a volume could not show what it would gain */
};

struct member {
    struct volume *volume;
    uint64_t pages;
    bool is_new;

    /* As of the last period. */
    uint64_t hit_pages, missed_pages, evicted_pages;
    double hit_rate, read_rate;
    double worth;    /* hits a period from its last page */
    uint64_t unused; /* of its pages */
    bool is_short;   /* it had to evict */
};

struct arbiter {
    struct pool *pool;
    uint64_t pages;
    struct member *members;
    size_t count;
};

struct arbiter *arbiter_create(struct pool *pool)
{
    struct arbiter *arbiter = calloc(1, sizeof *arbiter);
    if (arbiter)
        arbiter->pool = pool;
    return arbiter;
}

void arbiter_destroy(struct arbiter *arbiter)
{
    if (arbiter)
        free(arbiter->members);
    free(arbiter);
}

int arbiter_add(struct arbiter *arbiter, struct volume *volume)
{
    struct member *members = reallocarray(arbiter->members, arbiter->count + 1, sizeof *members);
    if (!members)
        return -ENOMEM;
    arbiter->members = members;
    members[arbiter->count++] = (struct member){.volume = volume, .is_new = true};
    return 0;
}

void arbiter_suggest(struct arbiter *arbiter, struct volume *volume, uint64_t pages)
{
    for (size_t i = 0; pages && i < arbiter->count; i++)
        if (arbiter->members[i].volume == volume)
            arbiter->members[i] = (struct member){.volume = volume, .pages = pages};
}

void arbiter_remove(struct arbiter *arbiter, struct volume *volume)
{
    for (size_t i = 0; i < arbiter->count; i++)
        if (arbiter->members[i].volume == volume)
            arbiter->members[i] = arbiter->members[--arbiter->count];
}

uint64_t arbiter_policy_bytes(uint64_t cache_bytes)
{
    return (uint64_t)(POLICY_SHARE * (double)cache_bytes) + POLICY_BASE_BYTES;
}

static void grant(const struct arbiter *arbiter, struct member *member, uint64_t pages)
{
    /* Half of the bookkeeping is shared equally: a small cache needs history to earn its growth. */
    uint64_t cache_bytes = arbiter->pages * PAGE_BYTES;
    double of_pages = (double)pages / (double)max_u64(arbiter->pages, 1);
    double share = (of_pages + 1 / (double)arbiter->count) / 2;
    struct allowance allowance = {
        .pages = pages,
        .transit_pages = ARBITER_TRANSIT_PAGES / arbiter->count,
        .policy_bytes = (uint64_t)(share * (double)arbiter_policy_bytes(cache_bytes)),
        .snoop_bytes = (uint64_t)(share * (SNOOP_SHARE * (double)cache_bytes + SNOOP_BASE_BYTES)),
        .shadow_bytes =
            (uint64_t)(share * (SHADOW_SHARE * (double)cache_bytes + SHADOW_BASE_BYTES)),
    };
    member->pages = pages;
    volume_set_allowance(member->volume, &allowance);
}

/* Newcomers get an equal share, and the others keep their proportions. */
static void share_out(struct arbiter *arbiter)
{
    uint64_t equal = arbiter->pages / max_u64(arbiter->count, 1);
    uint64_t pages_left = arbiter->pages, weight_left = 0;
    for (size_t i = 0; i < arbiter->count; i++) {
        if (arbiter->members[i].is_new)
            pages_left -= equal;
        else
            weight_left += arbiter->members[i].pages + 1;
    }
    for (struct member *member = arbiter->members; member < arbiter->members + arbiter->count;
         member++) {
        uint64_t pages = equal;
        if (!member->is_new) {
            uint64_t weight = member->pages + 1;
            pages = (uint64_t)((double)pages_left * ((double)weight / (double)weight_left));
            pages_left -= pages;
            weight_left -= weight;
        }
        member->is_new = false;
        grant(arbiter, member, pages);
    }
}

void arbiter_divide(struct arbiter *arbiter, uint64_t cache_bytes)
{
    bool shrinks = cache_bytes / PAGE_BYTES < arbiter->pages;
    arbiter->pages = cache_bytes / PAGE_BYTES;
    share_out(arbiter);
    if (!shrinks)
        return;
    pool_shrink(arbiter->pool, arbiter->pages);
    for (size_t i = 0; i < arbiter->count; i++)
        volume_evacuate(arbiter->members[i].volume);
    memory_trim();
}

static double decayed(double rate, uint64_t latest)
{
    rate = RATE_MEMORY * rate + (1 - RATE_MEMORY) * (double)latest;
    return rate < IDLE_RATE ? 0 : rate;
}

static void observe(struct member *member)
{
    struct volume_stats stats;
    volume_get_stats(member->volume, &stats);
    uint64_t hits = stats.traffic.hit_pages - member->hit_pages;
    uint64_t misses = stats.traffic.missed_pages - member->missed_pages;
    member->hit_rate = decayed(member->hit_rate, hits);
    member->read_rate = decayed(member->read_rate, hits + misses);
    member->is_short = stats.cache.evicted_pages > member->evicted_pages && misses;
    member->unused = member->pages - min_u64(stats.cache.resident_pages, member->pages);
    member->hit_pages = stats.traffic.hit_pages;
    member->missed_pages = stats.traffic.missed_pages;
    member->evicted_pages = stats.cache.evicted_pages;

    /* Where the policy cannot say what its last page earns, its average page stands in. */
    double marginal = stats.advice.policy.marginal_hit_rate;
    member->worth = marginal > 0 ? marginal * member->read_rate
                                 : member->hit_rate / (double)max_u64(member->pages, 1);
}

/* With nothing to choose between them, volumes tend to equal shares. */
static bool needs_more_than(const struct member *a, const struct member *b)
{
    return a->worth != b->worth ? a->worth > b->worth : a->pages < b->pages;
}

static uint64_t step_pages(const struct arbiter *arbiter)
{
    return divide_up(arbiter->pages, STEPS_PER_POOL * divide_up(arbiter->count, 2));
}

static uint64_t above_floor(const struct arbiter *arbiter, const struct member *member)
{
    return member->pages - min_u64(member->pages, arbiter->pages / arbiter->count / FLOOR_DIVISOR);
}

static void move(struct arbiter *arbiter, struct member *from, struct member *to, uint64_t pages)
{
    pages = min_u64(pages, above_floor(arbiter, from));
    if (!pages)
        return;
    grant(arbiter, from, from->pages - pages);
    grant(arbiter, to, to->pages + pages);
}

/* Each keeps a step of room, to grow into before the next period. */
static bool move_unused(struct arbiter *arbiter, struct member *taker)
{
    uint64_t before = taker->pages, step = step_pages(arbiter);
    for (struct member *giver = arbiter->members; giver < arbiter->members + arbiter->count;
         giver++)
        if (giver != taker && giver->unused > step)
            move(arbiter, giver, taker, divide_up(giver->unused - step, 2));
    return taker->pages - before >= step;
}

static void move_least_useful(struct arbiter *arbiter, struct member *taker)
{
    struct member *giver = NULL;
    for (struct member *at = arbiter->members; at < arbiter->members + arbiter->count; at++)
        if (at != taker && above_floor(arbiter, at) && (!giver || needs_more_than(giver, at)))
            giver = at;
    if (!giver)
        return;
    uint64_t step = step_pages(arbiter);
    bool evens_out = giver->worth == 0 && giver->pages >= taker->pages + 2 * step;
    if (taker->worth > CLEAR_GAIN * giver->worth || evens_out)
        move(arbiter, giver, taker, step);
}

void arbiter_rebalance(struct arbiter *arbiter)
{
    struct member *taker = NULL;
    for (struct member *at = arbiter->members; at < arbiter->members + arbiter->count; at++) {
        observe(at);
        if (at->is_short && (!taker || needs_more_than(at, taker)))
            taker = at;
    }
    if (taker && !move_unused(arbiter, taker))
        move_least_useful(arbiter, taker);
}
