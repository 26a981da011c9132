/* SPDX-License-Identifier: BSD-3-Clause */
/* Multi-Queue, from "The Multi-Queue Replacement Algorithm for Second Level Buffer Caches" by
 * Zhou, Philbin and Li.
 *
 * A page with n references waits in LRU queue log2(n), and sinks by one queue for each lifetime
 * that it goes unreferenced. The victim is the oldest page of the lowest queue. A history
 * remembers the counts of evicted pages. Time is counted in page references.
 */
#include <stdlib.h>

#include "client/spans.h"
#include "policy/kinds.h"
#include "util/list.h"

enum {
    MAX_QUEUES = 32,
    HISTORY = MAX_QUEUES, /* its place among the queues */
    HISTORY_PER_PAGE = 4, /* the paper's choice */
    DISTANCE_CLASSES = 64,
};

struct entry {
    struct span span; /* one page */
    struct list link;
    uint64_t referenced_at, queued_at;
    uint32_t references;
    uint32_t queue;
};

enum { ENTRY_BYTES = sizeof(struct entry) + SPAN_OVERHEAD_BYTES };

struct mq {
    struct policy policy;
    struct policy_host host;
    struct span_index index;
    struct list queues[MAX_QUEUES + 1]; /* each oldest first */
    uint64_t queue_count;
    uint64_t held_pages, max_pages, max_entries;
    uint64_t now;
    uint64_t fixed_lifetime, learned_lifetime;
    uint64_t learn_at;
    uint64_t distances[DISTANCE_CLASSES]; /* between references to a page, by log2 */
};

static struct mq *mq_of(const struct policy *policy)
{
    return CONTAINER_OF(policy, struct mq, policy);
}

static unsigned floor_log2(uint64_t value)
{
    return 63 - (unsigned)__builtin_clzll(value | 1);
}

static struct entry *oldest(const struct mq *mq, size_t queue)
{
    return list_first(&mq->queues[queue], struct entry, link);
}

static void enqueue(struct mq *mq, struct entry *entry, uint32_t queue)
{
    list_remove(&entry->link);
    list_append(&mq->queues[queue], &entry->link);
    entry->queue = queue;
    entry->queued_at = mq->now;
}

static void evict(struct mq *mq, struct entry *entry)
{
    mq->host.release(mq->host.context, entry->span.run);
    mq->held_pages--;
    enqueue(mq, entry, HISTORY);
}

static void discard(void *context, struct span *span)
{
    struct mq *mq = context;
    struct entry *entry = CONTAINER_OF(span, struct entry, span);
    if (entry->queue != HISTORY)
        evict(mq, entry);
    list_remove(&entry->link);
    span_index_remove(&mq->index, span);
    free(entry);
}

static void evict_down_to(struct mq *mq, uint64_t pages)
{
    for (size_t queue = 0; mq->held_pages > pages;) {
        if (list_empty(&mq->queues[queue]))
            queue++;
        else
            evict(mq, oldest(mq, queue));
    }
}

static void trim_history(struct mq *mq)
{
    while (mq->index.count >
           min_u64(mq->max_entries, mq->held_pages + HISTORY_PER_PAGE * mq->max_pages))
        discard(mq, &CONTAINER_OF(list_shift(&mq->queues[HISTORY]), struct entry, link)->span);
}

/* The lifetime is the commonest distance between references, of those too long for an LRU. */
static void learn_lifetime(struct mq *mq)
{
    unsigned peak = floor_log2(mq->max_pages);
    for (unsigned i = peak; i < DISTANCE_CLASSES - 1; i++)
        if (mq->distances[i] > mq->distances[peak])
            peak = i;
    for (unsigned i = 0; i < DISTANCE_CLASSES; i++)
        mq->distances[i] /= 2;
    mq->learned_lifetime = UINT64_C(2) << peak;
    mq->learn_at = mq->now + mq->max_pages;
}

static void tick(struct mq *mq)
{
    if (++mq->now >= mq->learn_at)
        learn_lifetime(mq);
    uint64_t lifetime = mq->fixed_lifetime ? mq->fixed_lifetime : mq->learned_lifetime;
    for (uint32_t queue = 1; queue < mq->queue_count; queue++) {
        struct entry *entry = oldest(mq, queue);
        if (entry && mq->now - entry->queued_at > lifetime)
            enqueue(mq, entry, queue - 1);
    }
}

/* A page that is new starts out in the history. NULL if memory is out. */
static struct entry *find_or_add(struct mq *mq, uint64_t page)
{
    struct span *span = span_index_find(&mq->index, page);
    if (span)
        return CONTAINER_OF(span, struct entry, span);
    struct entry *entry = malloc(sizeof *entry);
    if (!entry)
        return NULL;
    *entry = (struct entry){.span.run = {page, 1}, .queue = HISTORY};
    list_init(&entry->link);
    span_index_add(&mq->index, &entry->span);
    return entry;
}

static void reference(struct mq *mq, uint64_t page)
{
    struct entry *entry = find_or_add(mq, page);
    if (!entry)
        return;
    if (entry->queue == HISTORY) {
        evict_down_to(mq, mq->max_pages - 1);
        mq->held_pages++;
    }
    if (entry->references)
        mq->distances[floor_log2(mq->now - entry->referenced_at)]++;
    entry->referenced_at = mq->now;
    entry->references += entry->references < UINT32_MAX;
    enqueue(mq, entry, min_u64(floor_log2(entry->references), mq->queue_count - 1));
    mq->host.keep(mq->host.context, entry->span.run);
    trim_history(mq);
    tick(mq);
}

static struct policy *mq_create(const struct policy_host *host)
{
    struct mq *mq = calloc(1, sizeof *mq);
    if (!mq || span_index_init(&mq->index, 0)) {
        free(mq);
        return NULL;
    }
    mq->host = *host;
    for (size_t i = 0; i < ARRAY_LENGTH(mq->queues); i++)
        list_init(&mq->queues[i]);
    return &mq->policy;
}

static void mq_destroy(struct policy *policy)
{
    struct mq *mq = mq_of(policy);
    for (size_t i = 0; i < ARRAY_LENGTH(mq->queues); i++)
        list_for_each(at, &mq->queues[i])
            free(CONTAINER_OF(at, struct entry, link));
    span_index_fini(&mq->index);
    free(mq);
}

static void mq_configure(struct policy *policy, const struct policy_settings *settings,
                         struct policy_limits limits)
{
    struct mq *mq = mq_of(policy);
    mq->queue_count = max_u64(1, min_u64(settings->mq_queues, MAX_QUEUES));
    for (size_t queue = mq->queue_count; queue < MAX_QUEUES; queue++)
        list_for_each(at, &mq->queues[queue])
            enqueue(mq, CONTAINER_OF(at, struct entry, link), mq->queue_count - 1);
    mq->fixed_lifetime = settings->mq_lifetime;
    mq->max_entries =
        (limits.memory_bytes - min_u64(limits.memory_bytes, sizeof *mq)) / ENTRY_BYTES;
    mq->max_pages = min_u64(limits.pages, mq->max_entries);
    evict_down_to(mq, mq->max_pages);
    trim_history(mq);
    span_index_shrink(&mq->index);
}

static void mq_access(struct policy *policy, const struct access *access)
{
    struct mq *mq = mq_of(policy);
    for (uint64_t page = access->run.first; mq->max_pages && page < run_end(access->run); page++)
        reference(mq, page);
}

static void mq_forget(struct policy *policy, struct page_run run)
{
    struct mq *mq = mq_of(policy);
    span_index_visit(&mq->index, run, discard, mq);
    span_index_shrink(&mq->index);
}

static void mq_get_stats(const struct policy *policy, struct policy_stats *stats)
{
    const struct mq *mq = mq_of(policy);
    stats->tracked_pages = mq->index.count;
    stats->memory_bytes = sizeof *mq + mq->index.count * ENTRY_BYTES;
}

const struct policy_type mq_policy = {
    .create = mq_create,
    .destroy = mq_destroy,
    .configure = mq_configure,
    .read = mq_access,
    .write = mq_access,
    .forget = mq_forget,
    .get_stats = mq_get_stats,
};
