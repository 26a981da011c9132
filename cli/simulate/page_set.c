/* SPDX-License-Identifier: BSD-3-Clause */
#include "page_set.h"

#include "allocate.h"
#include "client/spans.h"
#include "util/list.h"

/* LRU and Clock use the first alone. In 2Q (Johnson and Shasha) they are Am, A1in and A1out. */
enum queue { QUEUE_MAIN, QUEUE_TRIAL, QUEUE_GHOST, QUEUE_COUNT };

enum { TRIAL_DIVISOR = 4, GHOST_DIVISOR = 2 }; /* of the capacity, as 2Q's authors advise */

struct member {
    struct span span;
    struct list link;
    enum queue queue;
    bool referenced;
};

struct page_set {
    enum replacement replacement;
    uint64_t capacity;
    struct span_index index;
    struct list queues[QUEUE_COUNT]; /* each oldest first */
    uint64_t lengths[QUEUE_COUNT];
    page_visitor *evicted;
    void *context;
};

struct page_set *page_set_create(enum replacement replacement, uint64_t capacity,
                                 page_visitor *evicted, void *context)
{
    struct page_set *set = allocate_array(1, sizeof *set);
    *set = (struct page_set){replacement, capacity, .evicted = evicted, .context = context};
    need_memory(span_index_init(&set->index, 0) == 0);
    for (size_t i = 0; i < QUEUE_COUNT; i++)
        list_init(&set->queues[i]);
    return set;
}

void page_set_destroy(struct page_set *set)
{
    for (size_t i = 0; i < QUEUE_COUNT; i++)
        list_for_each(at, &set->queues[i])
            free(CONTAINER_OF(at, struct member, link));
    span_index_fini(&set->index);
    free(set);
}

static struct member *find(const struct page_set *set, uint64_t page)
{
    struct span *span = span_index_find(&set->index, page);
    return span ? CONTAINER_OF(span, struct member, span) : NULL;
}

static struct member *pop_oldest(struct page_set *set, enum queue queue)
{
    return CONTAINER_OF(list_shift(&set->queues[queue]), struct member, link);
}

static void requeue(struct page_set *set, struct member *member, enum queue queue)
{
    list_remove(&member->link);
    set->lengths[member->queue]--;
    list_append(&set->queues[queue], &member->link);
    set->lengths[queue]++;
    member->queue = queue;
}

static void discard(struct page_set *set, struct member *member)
{
    list_remove(&member->link);
    set->lengths[member->queue]--;
    span_index_remove(&set->index, &member->span);
    free(member);
}

static void evict_down_to(struct page_set *set, uint64_t count)
{
    while (page_set_count(set) > count) {
        bool on_trial =
            set->lengths[QUEUE_TRIAL] > set->capacity / TRIAL_DIVISOR || !set->lengths[QUEUE_MAIN];
        struct member *victim = pop_oldest(set, on_trial ? QUEUE_TRIAL : QUEUE_MAIN);
        if (victim->referenced) {
            victim->referenced = false;
            requeue(set, victim, QUEUE_MAIN);
            continue;
        }
        if (set->evicted)
            set->evicted(set->context, victim->span.run.first);
        if (on_trial)
            requeue(set, victim, QUEUE_GHOST);
        else
            discard(set, victim);
    }
    while (set->lengths[QUEUE_GHOST] > set->capacity / GHOST_DIVISOR)
        discard(set, pop_oldest(set, QUEUE_GHOST));
}

void page_set_resize(struct page_set *set, uint64_t capacity)
{
    set->capacity = capacity;
    evict_down_to(set, capacity);
}

bool page_set_holds(const struct page_set *set, uint64_t page)
{
    const struct member *member = find(set, page);
    return member && member->queue != QUEUE_GHOST;
}

static void add(struct page_set *set, uint64_t page, enum queue queue)
{
    evict_down_to(set, set->capacity ? set->capacity - 1 : 0);
    struct member *member = allocate_array(1, sizeof *member);
    *member = (struct member){.span.run = {page, 1}, .queue = queue};
    span_index_add(&set->index, &member->span);
    list_append(&set->queues[queue], &member->link);
    set->lengths[queue]++;
    evict_down_to(set, set->capacity);
}

void page_set_use(struct page_set *set, uint64_t page)
{
    struct member *member = find(set, page);
    if (!member) {
        add(set, page, set->replacement == REPLACE_2Q ? QUEUE_TRIAL : QUEUE_MAIN);
    } else if (member->queue == QUEUE_GHOST) {
        discard(set, member);
        add(set, page, QUEUE_MAIN);
    } else if (set->replacement == REPLACE_CLOCK) {
        member->referenced = true;
    } else if (member->queue == QUEUE_MAIN) {
        requeue(set, member, QUEUE_MAIN);
    }
}

bool page_set_take(struct page_set *set, uint64_t page)
{
    bool held = page_set_holds(set, page);
    if (held)
        discard(set, find(set, page));
    return held;
}

uint64_t page_set_count(const struct page_set *set)
{
    return set->lengths[QUEUE_MAIN] + set->lengths[QUEUE_TRIAL];
}

void page_set_visit(const struct page_set *set, page_visitor *visitor, void *context)
{
    for (size_t i = 0; i < QUEUE_GHOST; i++)
        list_for_each(at, &set->queues[i])
            visitor(context, CONTAINER_OF(at, struct member, link)->span.run.first);
}
