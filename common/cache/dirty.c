/* SPDX-License-Identifier: BSD-3-Clause */
#include "cache/dirty.h"

#include <stdlib.h>
#include <string.h>

#include "util/clock.h"

enum { ALLOCATOR_OVERHEAD_BYTES = 16 };

static int compare_pages(const struct dirty_page *a, const struct dirty_page *b)
{
    return (a->page > b->page) - (a->page < b->page);
}

/* NOLINTBEGIN: libbsd's code */
RB_GENERATE_INTERNAL(dirty_tree, dirty_page, in_all, compare_pages, __attribute__((unused)) static)
RB_GENERATE_INTERNAL(due_tree, dirty_page, in_due, compare_pages, __attribute__((unused)) static)
/* NOLINTEND */

void dirty_init(struct dirty_set *set, struct cache *cache)
{
    *set = (struct dirty_set){.cache = cache};
    list_init(&set->by_age);
    list_init(&set->idle);
    list_init(&set->failed);
}

struct dirty_page *dirty_find(struct dirty_set *set, uint64_t page)
{
    return set->count ? RB_FIND(dirty_tree, &set->all, &(struct dirty_page){.page = page}) : NULL;
}

struct dirty_page *dirty_seek(struct dirty_set *set, uint64_t page)
{
    return RB_NFIND(dirty_tree, &set->all, &(struct dirty_page){.page = page});
}

struct dirty_page *dirty_next(struct dirty_page *dirty)
{
    return RB_NEXT(dirty_tree, NULL, dirty);
}

uint64_t dirty_oldest_ns(const struct dirty_set *set)
{
    const struct dirty_page *oldest = list_first(&set->by_age, struct dirty_page, by_age);
    return oldest ? oldest->dirtied_ns : NEVER;
}

struct dirty_page *dirty_oldest_idle(const struct dirty_set *set)
{
    return list_first(&set->idle, struct dirty_page, in_queue);
}

bool dirty_covers(const struct dirty_page *dirty, struct byte_range range)
{
    for (size_t i = 0; i < dirty->range_count && dirty->ranges[i].start <= range.start; i++)
        if (dirty->ranges[i].end >= range.end)
            return true;
    return false;
}

void dirty_overlay(const struct dirty_page *dirty, uint8_t *data)
{
    for (size_t i = 0; i < dirty->range_count; i++) {
        struct byte_range range = dirty->ranges[i];
        memcpy(data + range.start, dirty->frame->data + range.start, range.end - range.start);
    }
}

struct dirty_page *dirty_prepare(const struct dirty_page *former, uint64_t page,
                                 struct byte_range written)
{
    /* The ranges from `first` to `end` touch the new one, and merge with it. */
    size_t count = former ? former->range_count : 0, first = 0, end;
    while (first < count && former->ranges[first].end < written.start)
        first++;
    for (end = first; end < count && former->ranges[end].start <= written.end; end++) {
        written.start = min_u64(written.start, former->ranges[end].start);
        written.end = max_u64(written.end, former->ranges[end].end);
    }

    size_t new_count = count - (end - first) + 1;
    struct dirty_page *dirty = calloc(1, sizeof *dirty + new_count * sizeof written);
    if (!dirty)
        return NULL;
    dirty->page = page;
    for (size_t i = 0; i < first; i++)
        dirty->ranges[dirty->range_count++] = former->ranges[i];
    dirty->ranges[dirty->range_count++] = written;
    for (size_t i = end; i < count; i++)
        dirty->ranges[dirty->range_count++] = former->ranges[i];
    return dirty;
}

static uint64_t bytes_of(const struct dirty_page *dirty)
{
    return PAGE_BYTES + sizeof *dirty + dirty->range_count * sizeof *dirty->ranges +
           ALLOCATOR_OVERHEAD_BYTES;
}

static void leave_state(struct dirty_set *set, struct dirty_page *dirty)
{
    if (dirty->state == DIRTY_DUE) {
        RB_REMOVE(due_tree, &set->due, dirty);
        set->due_count--;
    } else if (dirty->state != DIRTY_WRITING) {
        list_remove(&dirty->in_queue);
        set->idle_bytes -= dirty->state == DIRTY_IDLE ? bytes_of(dirty) : 0;
    }
}

/* `position` is the link to follow, if the state has a queue. */
static void enter_state(struct dirty_set *set, struct dirty_page *dirty, enum dirty_state state,
                        struct list *position)
{
    dirty->state = state;
    if (state == DIRTY_DUE) {
        RB_INSERT(due_tree, &set->due, dirty);
        set->due_count++;
    } else if (state != DIRTY_WRITING) {
        list_insert_after(position, &dirty->in_queue);
        set->idle_bytes += state == DIRTY_IDLE ? bytes_of(dirty) : 0;
    }
}

static void move(struct dirty_set *set, struct dirty_page *dirty, enum dirty_state state)
{
    leave_state(set, dirty);
    enter_state(set, dirty, state, set->failed.prev);
}

static void tell_cache(const struct dirty_set *set)
{
    cache_set_dirty(set->cache, set->count, divide_up(set->bytes, PAGE_BYTES));
}

void dirty_remove(struct dirty_set *set, struct dirty_page *dirty)
{
    leave_state(set, dirty);
    RB_REMOVE(dirty_tree, &set->all, dirty);
    list_remove(&dirty->by_age);
    set->count--;
    set->failed_count -= dirty->has_failed;
    set->bytes -= bytes_of(dirty);
    tell_cache(set);
    cache_unpin(set->cache, dirty->frame);
    free(dirty);
}

/* A page that is written again keeps its age, or a flush could wait for it for ever. */
void dirty_commit(struct dirty_set *set, struct dirty_page *dirty, struct frame *frame,
                  bool is_complete, uint64_t now_ns)
{
    struct dirty_page *former = dirty_find(set, dirty->page);
    enum dirty_state state = former ? former->state : DIRTY_IDLE;
    struct list *older = set->by_age.prev, *position = set->idle.prev;
    if (former) {
        dirty->dirtied_ns = former->dirtied_ns;
        dirty->has_failed = former->has_failed;
        older = former->by_age.prev;
        if (state == DIRTY_IDLE || state == DIRTY_FAILED)
            position = former->in_queue.prev;
        dirty_remove(set, former);
    } else {
        dirty->dirtied_ns = set->newest_ns = max_u64(now_ns, set->newest_ns + 1);
        cache_drop(set->cache, (struct page_run){dirty->page, 1});
    }

    cache_pin(frame);
    dirty->frame = frame;
    dirty->is_complete = is_complete || dirty_covers(dirty, (struct byte_range){0, PAGE_BYTES});
    RB_INSERT(dirty_tree, &set->all, dirty);
    list_insert_after(older, &dirty->by_age);
    enter_state(set, dirty, state, position);
    set->count++;
    set->failed_count += dirty->has_failed;
    set->bytes += bytes_of(dirty);
    tell_cache(set);
}

void dirty_complete(struct dirty_set *set, struct dirty_page *dirty, struct frame *frame)
{
    cache_pin(frame);
    cache_unpin(set->cache, dirty->frame);
    dirty->frame = frame;
    dirty->is_complete = true;
}

void dirty_drop(struct dirty_set *set, struct page_run run)
{
    for (struct dirty_page *dirty;
         (dirty = dirty_seek(set, run.first)) && dirty->page < run_end(run);)
        dirty_remove(set, dirty);
}

void dirty_hasten(struct dirty_set *set, struct page_run run)
{
    dirty_for_each(dirty, set, run)
        if (dirty->state == DIRTY_IDLE)
            move(set, dirty, DIRTY_DUE);
}

/* A sweep's end is fixed at its start, so that one long writer cannot starve the pages behind. */
static struct dirty_page *next_due(struct dirty_set *set)
{
    struct dirty_page *next =
        RB_NFIND(due_tree, &set->due, &(struct dirty_page){.page = set->sweep.first});
    if (next && next->page < run_end(set->sweep))
        return next;
    next = RB_MIN(due_tree, &set->due);
    set->sweep = (struct page_run){0, RB_MAX(due_tree, &set->due)->page + 1};
    return next;
}

struct page_run dirty_take_due(struct dirty_set *set, uint64_t max_pages, uint64_t unit_pages)
{
    if (!set->due_count)
        return (struct page_run){0};
    struct dirty_page *dirty = next_due(set);
    struct page_run run = {dirty->page, 0};
    uint64_t limit = round_down(run.first + max_pages, unit_pages);
    if (limit <= run.first)
        limit = run.first + max_pages;
    while (dirty && dirty->state == DIRTY_DUE && dirty->page == run_end(run) &&
           dirty->page < limit) {
        move(set, dirty, DIRTY_WRITING);
        run.count++;
        dirty = dirty_next(dirty);
    }
    uint64_t sweep_end = max_u64(run_end(set->sweep), run_end(run));
    set->sweep = (struct page_run){run_end(run), sweep_end - run_end(run)};
    return run;
}

void dirty_fail(struct dirty_set *set, struct page_run run)
{
    dirty_for_each(dirty, set, run) {
        if (dirty->state != DIRTY_WRITING)
            continue;
        set->failed_count += !dirty->has_failed;
        dirty->has_failed = true;
        move(set, dirty, DIRTY_FAILED);
    }
}

void dirty_retry(struct dirty_set *set)
{
    for (struct dirty_page *dirty; (dirty = list_first(&set->failed, struct dirty_page, in_queue));)
        move(set, dirty, DIRTY_DUE);
}
