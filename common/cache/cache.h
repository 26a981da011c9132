/* SPDX-License-Identifier: BSD-3-Clause */
/* One export's cached pages. It has no lock of its own: the owner serialises all calls.
 *
 * A resident page is *kept* if the policy has claimed it, and *spare* otherwise. Spare pages leave
 * least recently used first, so a cache whose policy claims nothing is a plain LRU. A page that
 * was read ahead is neither, but *awaited*, until it is read or half the cache has turned over.
 *
 * A miss never waits for the policy to choose a victim. It borrows frames beyond the budget, up to
 * the transit allowance, and cache_trim() settles the debt once the policy has had its say. If the
 * policy falls behind, borrowing evicts spare pages itself.
 *
 * A resident frame's bytes never change: a write installs a new frame. So a pinned frame can be
 * read with no lock, even after it has left the index.
 */
#pragma once

#include "cache/pool.h"

struct cache_counters {
    uint64_t budget_pages;
    uint64_t resident_pages;
    uint64_t kept_pages;
    uint64_t awaited_pages;
    uint64_t transit_pages; /* pinned but not resident */
    uint64_t dirty_pages;   /* of the budget, that cache_set_dirty() has taken */
    uint64_t evicted_pages;
    uint64_t placed_pages;
    uint64_t placed_pages_used;
    uint64_t placed_pages_wasted; /* gone before a client read them */
    uint64_t ahead_pages, ahead_pages_used, ahead_pages_wasted;
    uint64_t index_bytes;
};

struct cache;

/* It starts with no budget and no transit allowance. */
struct cache *cache_create(struct pool *pool);
void cache_destroy(struct cache *cache);

/* Evicts nothing itself; cache_trim() does. */
void cache_set_budget(struct cache *cache, uint64_t pages, uint64_t transit_pages);

struct frame *cache_find(const struct cache *cache, uint64_t page);

/* Has the processor fetch what finding these pages will need, all at once. */
void cache_foresee(const struct cache *cache, const uint64_t *pages, size_t count);

/* Notes a client's read of a resident frame, which hint number `hint` reports. */
void cache_touch(struct cache *cache, struct frame *frame, uint64_t hint);

/* Gives `count` pinned frames or none. -EAGAIN means that they come when others are unpinned. */
int cache_borrow(struct cache *cache, struct frame **frames, size_t count);

/* Makes a borrowed frame the page's content. It stays pinned, and is kept if the old one was. */
void cache_install(struct cache *cache, struct frame *frame, uint64_t page, uint64_t hint);
void cache_mark_placed(struct cache *cache, struct frame *frame);
void cache_mark_awaited(struct cache *cache, struct frame *frame);

/* So many pinned frames hold dirty data. They count against the budget and not as in transit, and
 * so does their bookkeeping, which makes `pages` in all. */
void cache_set_dirty(struct cache *cache, uint64_t frames, uint64_t pages);

void cache_pin(struct frame *frame);
void cache_unpin(struct cache *cache, struct frame *frame);

/* Forgets the pages, kept or not. */
void cache_drop(struct cache *cache, struct page_run run);

/* Claims the run's resident pages and returns their number. */
uint64_t cache_keep(struct cache *cache, struct page_run run);

/* Makes kept pages spare, and the first to leave. */
void cache_release(struct cache *cache, struct page_run run);
void cache_release_all(struct cache *cache);

/* The same for awaited pages. */
void cache_abandon(struct cache *cache, struct page_run run);

/* Evicts up to `most` pages toward the budget, sparing those that a hint after `seen_hint`
 * reports. Returns how many went. */
uint64_t cache_trim(struct cache *cache, uint64_t seen_hint, uint64_t most);

/* Moves some pages out of retiring slabs. Start with *cursor at 0, and call until it is false. */
bool cache_evacuate(struct cache *cache, size_t *cursor);

static inline uint64_t cache_used_pages(const struct cache_counters *counters)
{
    return counters->resident_pages + counters->dirty_pages;
}

typedef void run_visitor(void *context, struct page_run run);

/* Visits some runs of resident pages, at most CACHE_LISTED_RUNS, in no order. Start with *cursor at
 * 0, and call until it is false. Pages that come or go between the calls may be left out. */
bool cache_list(const struct cache *cache, size_t *cursor, run_visitor *visitor, void *context);

enum { CACHE_LISTED_RUNS = 2048, CACHE_LISTED_RUN_PAGES = 64 };

/* Visits a fair sample of the resident pages, of a bounded size. */
void cache_sample(const struct cache *cache, page_sampler *sampler, void *context);

const struct cache_counters *cache_counters(const struct cache *cache);

/* Checks every invariant, slowly. */
bool cache_is_sound(const struct cache *cache);
