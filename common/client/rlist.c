/* SPDX-License-Identifier: BSD-3-Clause */
#include "client/rlist.h"

#include <stdlib.h>

#include "util/clock.h"

enum {
    CHUNK_BITS = 5, /* longer entries would save memory, but lengthen the chains of short ones */
    ENTRY_BYTES = sizeof(struct rlist_entry) + SPAN_OVERHEAD_BYTES,
    MAX_SEEK_STEPS = 1024, /* a late use that belongs further off goes as far as this gets */
};

/* Reads that continue one another share an entry if its time stays nearly true. */
static const uint64_t MERGE_NS = 50 * MILLISECOND;

static struct rlist_entry *entry_at(const struct list *link)
{
    return CONTAINER_OF(link, struct rlist_entry, in_region);
}

static void attach(struct rlist *list, struct rlist_entry *entry, enum region region,
                   struct list *after)
{
    entry->region = region;
    list_insert_after(after, &entry->in_region);
    list->pages[region] += entry->span.run.count;
}

static void detach(struct rlist *list, struct rlist_entry *entry)
{
    if (list->cursor == &entry->in_region)
        list->cursor = entry->in_region.prev;
    list_remove(&entry->in_region);
    list->pages[entry->region] -= entry->span.run.count;
}

static void leave(struct rlist *list, struct rlist_entry *entry)
{
    list_remove(&entry->in_queue);
    list->observer.left(list->observer.context, entry->span.run);
}

/* `after` must not be the entry's own link. */
static void move(struct rlist *list, struct rlist_entry *entry, enum region to, struct list *after)
{
    enum region from = entry->region;
    detach(list, entry);
    attach(list, entry, to, after);
    if (region_is_ours(from) && !region_is_ours(to))
        leave(list, entry);
    else if (!region_is_ours(from) && region_is_ours(to))
        list->observer.entered(list->observer.context, entry, from == REGION_CLIENT);
}

static void discard(struct rlist *list, struct rlist_entry *entry)
{
    if (region_is_ours(entry->region))
        leave(list, entry);
    detach(list, entry);
    span_index_remove(&list->index, &entry->span);
    free(entry);
}

static struct rlist_entry *add(struct rlist *list, struct page_run run, uint64_t used_ns,
                               enum region region, struct list *after)
{
    struct rlist_entry *entry = malloc(sizeof *entry);
    if (!entry)
        return NULL;
    *entry = (struct rlist_entry){.span.run = run, .used_ns = used_ns};
    list_init(&entry->in_queue);
    span_index_add(&list->index, &entry->span);
    attach(list, entry, region, after);
    return entry;
}

/* Returns the part from `page` on, which counts as the newer. Without the memory for that, the
 * entry stays whole and is returned. */
static struct rlist_entry *split(struct rlist *list, struct rlist_entry *entry, uint64_t page)
{
    struct page_run tail = {page, run_end(entry->span.run) - page};
    struct rlist_entry *newer = add(list, tail, entry->used_ns, entry->region, &entry->in_region);
    if (!newer)
        return entry;
    entry->span.run.count -= tail.count;
    list->pages[entry->region] -= tail.count;
    newer->fetches = entry->fetches;
    if (!list_empty(&entry->in_queue))
        list_insert_after(&entry->in_queue, &newer->in_queue);
    return newer;
}

static bool cut_before(struct rlist *list, uint64_t page)
{
    struct rlist_entry *entry = rlist_entry_of(span_index_find(&list->index, page));
    return !entry || entry->span.run.first == page || split(list, entry, page) != entry;
}

static void cut_around(struct rlist *list, struct page_run run)
{
    cut_before(list, run.first);
    cut_before(list, run_end(run));
}

static void keep_within_limit(struct rlist *list)
{
    while (list->index.count > list->max_entries)
        discard(list, rlist_oldest_from(list, REGION_PAST));
    span_index_shrink(&list->index);
}

int rlist_init(struct rlist *list, const struct rlist_observer *observer)
{
    *list = (struct rlist){.observer = *observer, .cursor = &list->regions[REGION_CLIENT]};
    for (size_t i = 0; i < REGION_COUNT; i++)
        list_init(&list->regions[i]);
    return span_index_init(&list->index, CHUNK_BITS);
}

void rlist_fini(struct rlist *list)
{
    for (size_t i = 0; i < REGION_COUNT; i++)
        list_for_each(at, &list->regions[i])
            free(entry_at(at));
    span_index_fini(&list->index);
}

void rlist_set_memory_limit(struct rlist *list, uint64_t bytes)
{
    list->max_entries = bytes / ENTRY_BYTES;
    keep_within_limit(list);
}

uint64_t rlist_memory_bytes(const struct rlist *list)
{
    return list->index.count * ENTRY_BYTES;
}

bool rlist_cut(struct rlist *list, uint64_t page)
{
    bool done = cut_before(list, page);
    keep_within_limit(list);
    return done;
}

static void discard_span(void *list, struct span *span)
{
    discard(list, rlist_entry_of(span));
}

void rlist_remove(struct rlist *list, struct page_run run)
{
    cut_around(list, run);
    span_index_visit(&list->index, run, discard_span, list);
    keep_within_limit(list);
}

/* Keeps the list in order, whatever the clocks say. */
static uint64_t no_earlier_than(const struct rlist_entry *entry, uint64_t used_ns)
{
    return entry ? max_u64(used_ns, entry->used_ns) : used_ns;
}

static void append(struct rlist *list, struct page_run piece, uint64_t now_ns)
{
    struct rlist_entry *last = rlist_newest_below(list, REGION_COUNT);
    now_ns = no_earlier_than(last, now_ns);
    if (last && last->region == REGION_CLIENT && run_end(last->span.run) == piece.first &&
        piece.first % (1U << CHUNK_BITS) && now_ns - last->used_ns < MERGE_NS) {
        last->span.run.count += piece.count;
        last->used_ns = now_ns;
        list->pages[REGION_CLIENT] += piece.count;
    } else {
        add(list, piece, now_ns, REGION_CLIENT, list->regions[REGION_CLIENT].prev);
    }
}

void rlist_use(struct rlist *list, struct page_run run, uint64_t now_ns)
{
    rlist_remove(list, run);
    while (run.count) {
        struct page_run piece = span_index_clip(&list->index, run);
        append(list, piece, now_ns);
        keep_within_limit(list);
        run = (struct page_run){run_end(piece), run.count - piece.count};
    }
}

/* Late uses come in batches, oldest first, so each belongs a few steps from the one before.
 * Leaves the cursor on the link to insert after, and returns a time that fits there. */
static uint64_t seek(struct rlist *list, uint64_t used_ns)
{
    const struct list *head = &list->regions[REGION_CLIENT];
    struct list *at = list->cursor == head ? head->prev : list->cursor;
    for (int steps = 0; steps < MAX_SEEK_STEPS; steps++) {
        if (at != head && entry_at(at)->used_ns > used_ns)
            at = at->prev;
        else if (at->next != head && entry_at(at->next)->used_ns <= used_ns)
            at = at->next;
        else
            break;
    }
    list->cursor = at;
    if (at->next != head)
        used_ns = min_u64(used_ns, entry_at(at->next)->used_ns);
    return no_earlier_than(at == head ? rlist_newest_below(list, REGION_CLIENT) : entry_at(at),
                           used_ns);
}

struct late_use {
    struct rlist *list;
    uint64_t used_ns;
    enum region lowest;
};

static void move_late(void *context, struct span *span)
{
    const struct late_use *use = context;
    struct rlist *list = use->list;
    struct rlist_entry *entry = rlist_entry_of(span);
    if (entry->region < use->lowest || entry->used_ns >= use->used_ns)
        return;
    entry->used_ns = seek(list, use->used_ns);
    if (list->cursor != &entry->in_region)
        move(list, entry, REGION_CLIENT, list->cursor);
    list->cursor = &entry->in_region;
}

void rlist_use_late(struct rlist *list, struct page_run run, uint64_t used_ns, enum region lowest)
{
    cut_around(list, run);
    span_index_visit(&list->index, run, move_late, &(struct late_use){list, used_ns, lowest});
    keep_within_limit(list);
}

struct rlist_entry *rlist_oldest_from(const struct rlist *list, enum region region)
{
    for (size_t i = region; i < REGION_COUNT; i++)
        if (!list_empty(&list->regions[i]))
            return entry_at(list->regions[i].next);
    return NULL;
}

struct rlist_entry *rlist_newest_below(const struct rlist *list, enum region region)
{
    for (size_t i = region; i--;)
        if (!list_empty(&list->regions[i]))
            return entry_at(list->regions[i].prev);
    return NULL;
}

uint64_t rlist_advance(struct rlist *list, enum region region, uint64_t most)
{
    struct rlist_entry *entry = rlist_oldest_from(list, region);
    if (!entry)
        return 0;
    if (entry->span.run.count > most)
        split(list, entry, entry->span.run.first + most);
    uint64_t pages = entry->span.run.count;
    move(list, entry, region - 1, list->regions[region - 1].prev);
    keep_within_limit(list);
    return pages;
}

uint64_t rlist_retreat(struct rlist *list, enum region region, uint64_t most)
{
    struct rlist_entry *entry = rlist_newest_below(list, region);
    if (!entry)
        return 0;
    if (entry->span.run.count > most)
        entry = split(list, entry, run_end(entry->span.run) - most);
    uint64_t pages = entry->span.run.count;
    move(list, entry, region, &list->regions[region]);
    keep_within_limit(list);
    return pages;
}

static bool entry_is_sound(const struct rlist *list, const struct rlist_entry *entry)
{
    struct page_run run = entry->span.run;
    for (uint64_t page = run.first; page < run_end(run); page++)
        if (span_index_find(&list->index, page) != &entry->span)
            return false;
    return run.count && span_index_clip(&list->index, run).count == run.count &&
           (region_is_ours(entry->region) || list_empty(&entry->in_queue));
}

bool rlist_is_sound(const struct rlist *list)
{
    uint64_t used_ns = 0, entries = 0;
    bool cursor_found = list->cursor == &list->regions[REGION_CLIENT];
    for (size_t region = 0; region < REGION_COUNT; region++) {
        uint64_t pages = 0;
        list_for_each(at, &list->regions[region]) {
            const struct rlist_entry *entry = entry_at(at);
            if (entry->region != region || entry->used_ns < used_ns || !entry_is_sound(list, entry))
                return false;
            cursor_found |= region == REGION_CLIENT && at == list->cursor;
            used_ns = entry->used_ns;
            pages += entry->span.run.count;
            entries++;
        }
        if (pages != list->pages[region])
            return false;
    }
    return cursor_found && entries == list->index.count && entries <= list->max_entries;
}
