/* SPDX-License-Identifier: BSD-3-Clause */
#include "cache/cache.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "util/memory.h"

enum {
    MIN_BUCKET_BITS = 6,
    EVACUATION_BUCKETS = 256, /* about a megabyte of copying under the owner's lock */
    SAMPLED_BUCKETS = 8192,
};

struct cache {
    struct pool *pool;
    struct frame **buckets;
    unsigned bucket_bits;
    struct list spare;   /* next to leave first */
    struct list kept;    /* longest kept first */
    struct list awaited; /* oldest first */
    uint64_t transit_limit;
    uint64_t dirty_frames;
    uint64_t installs;
    struct cache_counters counters;
};

static size_t bucket_count(const struct cache *cache)
{
    return (size_t)1 << cache->bucket_bits;
}

static struct frame **bucket_of(const struct cache *cache, uint64_t page)
{
    return &cache->buckets[page * UINT64_C(0x9e3779b97f4a7c15) >> (64 - cache->bucket_bits)];
}

static struct frame **slot_of(const struct cache *cache, uint64_t page)
{
    struct frame **slot = bucket_of(cache, page);
    while (*slot && (*slot)->page != page)
        slot = &(*slot)->next_in_bucket;
    return slot;
}

static void add_to_bucket(struct cache *cache, struct frame *frame)
{
    struct frame **bucket = bucket_of(cache, frame->page);
    frame->next_in_bucket = *bucket;
    *bucket = frame;
}

/* Without the memory the old table stays, which is only slower. */
static void resize_index(struct cache *cache, unsigned bits)
{
    struct frame **old = cache->buckets;
    struct frame **buckets = calloc((size_t)1 << bits, sizeof(struct frame *));
    if (!buckets)
        return;
    memory_prefer_huge_pages(buckets, sizeof(struct frame *) << bits);
    size_t old_count = old ? bucket_count(cache) : 0;
    cache->buckets = buckets;
    cache->bucket_bits = bits;
    cache->counters.index_bytes = bucket_count(cache) * sizeof(struct frame *);
    for (size_t i = 0; i < old_count; i++) {
        for (struct frame *frame = old[i], *next; frame; frame = next) {
            next = frame->next_in_bucket;
            add_to_bucket(cache, frame);
        }
    }
    free(old);
}

/* The index follows the budget, with slack so that a wavering budget does not rebuild it. */
static void fit_index(struct cache *cache)
{
    uint64_t pages = max_u64(cache->counters.budget_pages, cache->counters.resident_pages / 2);
    unsigned bits = MIN_BUCKET_BITS;
    while (UINT64_C(1) << bits < pages)
        bits++;
    if (bits > cache->bucket_bits || bits + 1 < cache->bucket_bits)
        resize_index(cache, bits);
}

struct cache *cache_create(struct pool *pool)
{
    struct cache *cache = calloc(1, sizeof *cache);
    if (!cache)
        return NULL;
    cache->pool = pool;
    list_init(&cache->spare);
    list_init(&cache->kept);
    list_init(&cache->awaited);
    resize_index(cache, MIN_BUCKET_BITS);
    if (cache->buckets)
        return cache;
    free(cache);
    return NULL;
}

void cache_destroy(struct cache *cache)
{
    if (!cache)
        return;
    cache_drop(cache, (struct page_run){0, UINT64_MAX});
    assert(cache->counters.transit_pages == 0);
    free(cache->buckets);
    free(cache);
}

void cache_set_budget(struct cache *cache, uint64_t pages, uint64_t transit_pages)
{
    cache->counters.budget_pages = pages;
    cache->transit_limit = transit_pages;
    fit_index(cache);
}

struct frame *cache_find(const struct cache *cache, uint64_t page)
{
    return *slot_of(cache, page);
}

void cache_foresee(const struct cache *cache, const uint64_t *pages, size_t count)
{
    for (size_t i = 0; i < count; i++)
        __builtin_prefetch(bucket_of(cache, pages[i]));
    for (size_t i = 0; i < count; i++)
        __builtin_prefetch(*bucket_of(cache, pages[i]));
    for (size_t i = 0; i < count; i++) {
        const struct frame *first = *bucket_of(cache, pages[i]);
        if (first)
            __builtin_prefetch(first->page == pages[i] ? (const void *)first->data
                                                       : first->next_in_bucket);
    }
}

/* The caller moves it to another list. Returns whether it was awaited. */
static bool stop_awaiting(struct cache *cache, struct frame *frame)
{
    bool was_awaited = frame->awaited;
    frame->awaited = false;
    cache->counters.awaited_pages -= was_awaited;
    return was_awaited;
}

static void abandon_frame(struct cache *cache, struct frame *frame)
{
    if (!stop_awaiting(cache, frame))
        return;
    cache->counters.ahead_pages_wasted++;
    frame->last_hint = 0;
    list_remove(&frame->link);
    list_prepend(&cache->spare, &frame->link);
}

static void set_kept(struct cache *cache, struct frame *frame, bool kept)
{
    if (frame->kept == kept)
        return;
    stop_awaiting(cache, frame);
    frame->kept = kept;
    list_remove(&frame->link);
    if (kept) {
        cache->counters.kept_pages++;
        list_append(&cache->kept, &frame->link);
    } else {
        cache->counters.kept_pages--;
        list_prepend(&cache->spare, &frame->link);
    }
}

static void remove_frame(struct cache *cache, struct frame *frame)
{
    *slot_of(cache, frame->page) = frame->next_in_bucket;
    list_remove(&frame->link);
    frame->resident = false;
    cache->counters.resident_pages--;
    cache->counters.kept_pages -= frame->kept;
    cache->counters.placed_pages_wasted += frame->placed;
    cache->counters.ahead_pages_wasted += stop_awaiting(cache, frame);
    if (frame->pins)
        cache->counters.transit_pages++;
    else
        pool_give(cache->pool, frame);
}

static void abandon_overdue(struct cache *cache)
{
    struct frame *oldest = list_first(&cache->awaited, struct frame, link);
    if (oldest && cache->installs - oldest->last_hint >= cache->counters.budget_pages / 2)
        abandon_frame(cache, oldest);
}

/* The policy hears late of new dirty pages, so it has a little grace. */
static bool is_overclaimed(const struct cache *cache)
{
    const struct cache_counters *held = &cache->counters;
    uint64_t grace = min_u64(held->dirty_pages, cache->transit_limit / 2);
    return held->kept_pages + held->dirty_pages > held->budget_pages + grace;
}

/* A policy that claims more than its budget loses its oldest claims, so it cannot starve a miss. */
static bool evict_one(struct cache *cache, uint64_t seen_hint)
{
    abandon_overdue(cache);
    struct frame *victim = list_first(&cache->spare, struct frame, link);
    if (victim && victim->last_hint > seen_hint)
        victim = NULL;
    if (!victim && is_overclaimed(cache))
        victim = list_first(&cache->kept, struct frame, link);
    if (!victim)
        return false;
    remove_frame(cache, victim);
    cache->counters.evicted_pages++;
    return true;
}

void cache_touch(struct cache *cache, struct frame *frame, uint64_t hint)
{
    cache->counters.placed_pages_used += frame->placed;
    frame->placed = false;
    cache->counters.ahead_pages_used += stop_awaiting(cache, frame);
    if (frame->kept)
        return;
    frame->last_hint = hint;
    list_remove(&frame->link);
    list_append(&cache->spare, &frame->link);
}

static struct frame *take_frame(struct cache *cache)
{
    struct frame *frame = pool_take(cache->pool);
    while (!frame && evict_one(cache, UINT64_MAX))
        frame = pool_take(cache->pool);
    if (!frame)
        return NULL;
    *frame = (struct frame){.data = frame->data, .pins = 1};
    cache->counters.transit_pages++;
    return frame;
}

int cache_borrow(struct cache *cache, struct frame **frames, size_t count)
{
    const struct cache_counters *held = &cache->counters;

    /* A lone borrower may exceed the allowance, or it would wait for ever. */
    if (count && held->transit_pages && held->transit_pages + count > cache->transit_limit)
        return -EAGAIN;
    for (size_t i = 0; i < count; i++) {
        if (cache_used_pages(held) + held->transit_pages >=
            held->budget_pages + cache->transit_limit)
            evict_one(cache, UINT64_MAX);
        frames[i] = take_frame(cache);
        if (!frames[i]) {
            while (i--)
                cache_unpin(cache, frames[i]);
            return -ENOMEM;
        }
    }
    return 0;
}

void cache_install(struct cache *cache, struct frame *frame, uint64_t page, uint64_t hint)
{
    assert(frame->pins && !frame->resident);
    struct frame *old = cache_find(cache, page);
    bool kept = old && old->kept;
    if (old)
        remove_frame(cache, old);
    frame->page = page;
    frame->last_hint = hint;
    frame->resident = true;
    add_to_bucket(cache, frame);
    list_append(&cache->spare, &frame->link);
    set_kept(cache, frame, kept);
    cache->installs++;
    cache->counters.resident_pages++;
    cache->counters.transit_pages--;
}

void cache_mark_placed(struct cache *cache, struct frame *frame)
{
    frame->placed = true;
    cache->counters.placed_pages++;
}

void cache_mark_awaited(struct cache *cache, struct frame *frame)
{
    frame->awaited = true;
    frame->last_hint = cache->installs;
    list_remove(&frame->link);
    list_append(&cache->awaited, &frame->link);
    cache->counters.awaited_pages++;
    cache->counters.ahead_pages++;
}

void cache_set_dirty(struct cache *cache, uint64_t frames, uint64_t pages)
{
    cache->counters.transit_pages += cache->dirty_frames - frames;
    cache->dirty_frames = frames;
    cache->counters.dirty_pages = pages;
}

void cache_pin(struct frame *frame)
{
    frame->pins++;
}

void cache_unpin(struct cache *cache, struct frame *frame)
{
    assert(frame->pins);
    if (--frame->pins || frame->resident)
        return;
    cache->counters.transit_pages--;
    pool_give(cache->pool, frame);
}

typedef void frame_visitor(struct cache *cache, struct frame *frame);

/* Visits the run's resident frames, by page or by bucket, whichever are fewer. */
static uint64_t visit(struct cache *cache, struct page_run run, frame_visitor *visitor)
{
    uint64_t visited = 0;
    bool by_page = run.count <= bucket_count(cache);
    for (uint64_t i = 0; i < min_u64(run.count, bucket_count(cache)); i++) {
        struct frame *frame = by_page ? cache_find(cache, run.first + i) : cache->buckets[i];
        for (struct frame *next; frame; frame = next) {
            next = by_page ? NULL : frame->next_in_bucket;
            if (frame->page - run.first < run.count) {
                visitor(cache, frame);
                visited++;
            }
        }
    }
    return visited;
}

static void keep_frame(struct cache *cache, struct frame *frame)
{
    set_kept(cache, frame, true);
}

static void release_frame(struct cache *cache, struct frame *frame)
{
    if (frame->kept)
        frame->last_hint = 0;
    set_kept(cache, frame, false);
}

void cache_drop(struct cache *cache, struct page_run run)
{
    visit(cache, run, remove_frame);
}

uint64_t cache_keep(struct cache *cache, struct page_run run)
{
    return visit(cache, run, keep_frame);
}

void cache_release(struct cache *cache, struct page_run run)
{
    visit(cache, run, release_frame);
}

void cache_release_all(struct cache *cache)
{
    while (!list_empty(&cache->kept))
        release_frame(cache, CONTAINER_OF(cache->kept.prev, struct frame, link));
}

void cache_abandon(struct cache *cache, struct page_run run)
{
    visit(cache, run, abandon_frame);
}

uint64_t cache_trim(struct cache *cache, uint64_t seen_hint, uint64_t most)
{
    uint64_t evicted = 0;
    while (evicted < most && cache_used_pages(&cache->counters) > cache->counters.budget_pages &&
           evict_one(cache, seen_hint))
        evicted++;
    if (evicted < most)
        fit_index(cache);
    return evicted;
}

/* The copy takes the frame's place in the index and its list. */
static void relocate(struct cache *cache, struct frame **slot)
{
    struct frame *old = *slot, *copy = pool_take(cache->pool);
    if (!copy)
        return;
    uint8_t *data = memcpy(copy->data, old->data, PAGE_BYTES);
    *copy = *old;
    copy->data = data;
    copy->pins = 0;
    *slot = copy;
    list_insert_after(&old->link, &copy->link);
    list_remove(&old->link);
    old->resident = false;
    cache_pin(old);
    cache->counters.transit_pages++;
    cache_unpin(cache, old);
}

bool cache_evacuate(struct cache *cache, size_t *cursor)
{
    size_t end = min_u64(*cursor + EVACUATION_BUCKETS, bucket_count(cache));
    for (; *cursor < end; ++*cursor)
        for (struct frame **slot = &cache->buckets[*cursor]; *slot; slot = &(*slot)->next_in_bucket)
            if (pool_frame_is_retiring(*slot))
                relocate(cache, slot);
    return *cursor < bucket_count(cache);
}

/* Empty unless a listed run starts at this resident page. */
static struct page_run run_from(const struct cache *cache, uint64_t page)
{
    struct page_run run = {page, 0};
    if (page % CACHE_LISTED_RUN_PAGES && cache_find(cache, page - 1))
        return run;
    do
        run.count++;
    while (run_end(run) % CACHE_LISTED_RUN_PAGES && cache_find(cache, run_end(run)));
    return run;
}

bool cache_list(const struct cache *cache, size_t *cursor, run_visitor *visitor, void *context)
{
    size_t runs = 0;
    for (size_t work = 0; *cursor < bucket_count(cache) && work < CACHE_LISTED_RUNS / 2; work++) {
        for (const struct frame *frame = cache->buckets[(*cursor)++];
             frame && runs < CACHE_LISTED_RUNS; frame = frame->next_in_bucket) {
            struct page_run run = run_from(cache, frame->page);
            if (run.count)
                visitor(context, run);
            runs += run.count > 0;
            work += run.count > 0;
        }
    }
    return *cursor < bucket_count(cache);
}

void cache_sample(const struct cache *cache, page_sampler *sampler, void *context)
{
    size_t buckets = min_u64(bucket_count(cache), SAMPLED_BUCKETS);
    for (size_t i = 0; i < buckets; i++)
        for (const struct frame *frame = cache->buckets[i]; frame; frame = frame->next_in_bucket)
            sampler(context, frame->page, (double)bucket_count(cache) / (double)buckets);
}

const struct cache_counters *cache_counters(const struct cache *cache)
{
    return &cache->counters;
}

static bool list_is_sound(const struct cache *cache, const struct list *list, uint64_t length)
{
    list_for_each(at, list) {
        const struct frame *frame = CONTAINER_OF(at, struct frame, link);
        if (!frame->resident || frame->kept != (list == &cache->kept) ||
            frame->awaited != (list == &cache->awaited) || cache_find(cache, frame->page) != frame)
            return false;
        length--;
    }
    return length == 0;
}

bool cache_is_sound(const struct cache *cache)
{
    const struct cache_counters *held = &cache->counters;
    uint64_t indexed = 0;
    for (size_t i = 0; i < bucket_count(cache); i++)
        for (const struct frame *frame = cache->buckets[i]; frame; frame = frame->next_in_bucket)
            indexed++;
    return indexed == held->resident_pages &&
           list_is_sound(cache, &cache->kept, held->kept_pages) &&
           list_is_sound(cache, &cache->awaited, held->awaited_pages) &&
           list_is_sound(cache, &cache->spare,
                         held->resident_pages - held->kept_pages - held->awaited_pages);
}
