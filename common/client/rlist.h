/* SPDX-License-Identifier: BSD-3-Clause */
/* The R-list: the pages that the client has used, in order of last use, as runs. It is cut into
 * four regions:
 *
 *     oldest   PAST | WINDOW | MARGIN | CLIENT   newest
 *                            ^ the cache-begin pointer
 *              <- exclusive -><- inclusive ->
 *                    <- ours to cache ->
 *
 * The margin is what the pointer has taken back from the window. It stays ours, so that a pointer
 * that wavers does not have the same pages fetched again and again.
 *
 * This file keeps the order and the bounds. client/tracker.h decides where the pointer belongs,
 * and policy/xray.c where the window's edges do.
 */
#pragma once

#include "client/spans.h"
#include "util/list.h"

enum region { REGION_PAST, REGION_WINDOW, REGION_MARGIN, REGION_CLIENT, REGION_COUNT };

struct rlist_entry {
    struct span span;
    struct list in_region;
    struct list in_queue; /* for the observer; a split queues both halves, and leaving unqueues */
    uint64_t used_ns;
    enum region region;
    unsigned fetches; /* for the observer */
};

/* Hears of pages that become ours to cache, and that cease to be. It must not change the list. */
struct rlist_observer {
    void *context;
    void (*entered)(void *context, struct rlist_entry *entry, bool from_client);
    void (*left)(void *context, struct page_run run);
};

struct rlist {
    struct list regions[REGION_COUNT]; /* each oldest first */
    uint64_t pages[REGION_COUNT];
    struct span_index index;
    struct rlist_observer observer;
    struct list *cursor; /* in CLIENT: where the last late use went */
    size_t max_entries;
};

static inline bool region_is_inclusive(enum region region)
{
    return region >= REGION_MARGIN;
}

static inline bool region_is_ours(enum region region)
{
    return region == REGION_WINDOW || region == REGION_MARGIN;
}

int rlist_init(struct rlist *list, const struct rlist_observer *observer);
void rlist_fini(struct rlist *list);

/* A full list forgets its oldest pages. */
void rlist_set_memory_limit(struct rlist *list, uint64_t bytes);
uint64_t rlist_memory_bytes(const struct rlist *list);

/* Adds or moves the run to the newest end. */
void rlist_use(struct rlist *list, struct page_run run, uint64_t now_ns);

/* Moves the listed pages of the run, from region `lowest` up, to where `used_ns` belongs in CLIENT.
 * Pages that were used since stay. */
void rlist_use_late(struct rlist *list, struct page_run run, uint64_t used_ns, enum region lowest);

void rlist_remove(struct rlist *list, struct page_run run);

/* Splits an entry so that one starts at the page. False if memory is out. */
bool rlist_cut(struct rlist *list, uint64_t page);

/* Both are NULL if there is no such entry. */
struct rlist_entry *rlist_oldest_from(const struct rlist *list, enum region region);
struct rlist_entry *rlist_newest_below(const struct rlist *list, enum region region);

/* Both move the region's older edge over the entry named above, or over `most` of its pages, and
 * return how many crossed. */
uint64_t rlist_advance(struct rlist *list, enum region region, uint64_t most);
uint64_t rlist_retreat(struct rlist *list, enum region region, uint64_t most);

static inline struct rlist_entry *rlist_entry_of(struct span *span)
{
    return span ? CONTAINER_OF(span, struct rlist_entry, span) : NULL;
}

/* Checks every invariant, slowly. */
bool rlist_is_sound(const struct rlist *list);
