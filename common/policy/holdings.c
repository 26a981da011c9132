/* SPDX-License-Identifier: BSD-3-Clause */
#include "policy/holdings.h"

#include <stdlib.h>

static struct holdings *holdings_of(const struct policy *policy)
{
    return CONTAINER_OF(policy, struct holdings, policy);
}

void page_queue_init(struct page_queue *queue)
{
    list_init(&queue->pages);
    queue->count = 0;
}

static void leave_queue(struct holding *holding)
{
    list_remove(&holding->link);
    holding->queue->count--;
}

static void join_queue(struct holding *holding, struct page_queue *queue)
{
    list_append(&queue->pages, &holding->link);
    holding->queue = queue;
    queue->count++;
}

void holding_move(struct holding *holding, struct page_queue *queue)
{
    leave_queue(holding);
    join_queue(holding, queue);
}

void *holdings_create(const struct policy_host *host, size_t state_bytes)
{
    struct holdings *holdings = calloc(1, state_bytes);
    if (!holdings || span_index_init(&holdings->index, 0)) {
        free(holdings);
        return NULL;
    }
    holdings->host = *host;
    holdings->state_bytes = state_bytes;
    return holdings;
}

static void free_holding(void *context, struct span *span)
{
    free(CONTAINER_OF(span, struct holding, span));
}

void holdings_destroy(struct policy *policy)
{
    struct holdings *holdings = holdings_of(policy);
    span_index_visit(&holdings->index, (struct page_run){0, UINT64_MAX}, free_holding, NULL);
    span_index_fini(&holdings->index);
    free(holdings);
}

void holdings_evict(struct holdings *holdings, struct holding *holding)
{
    holdings->host.release(holdings->host.context, holding->span.run);
    leave_queue(holding);
    span_index_remove(&holdings->index, &holding->span);
    free(holding);
}

static void evict_span(void *context, struct span *span)
{
    holdings_evict(context, CONTAINER_OF(span, struct holding, span));
}

void holdings_forget(struct policy *policy, struct page_run run)
{
    struct holdings *holdings = holdings_of(policy);
    span_index_visit(&holdings->index, run, evict_span, holdings);
    span_index_shrink(&holdings->index);
}

void holdings_get_stats(const struct policy *policy, struct policy_stats *stats)
{
    const struct holdings *holdings = holdings_of(policy);
    stats->tracked_pages = holdings->index.count;
    stats->memory_bytes = holdings->state_bytes + holdings->index.count * HOLDING_BYTES;
}

uint64_t holdings_set_limits(struct holdings *holdings, struct policy_limits limits)
{
    uint64_t bytes = limits.memory_bytes - min_u64(limits.memory_bytes, holdings->state_bytes);
    holdings->max_pages = min_u64(limits.pages, bytes / HOLDING_BYTES);
    return bytes - holdings->max_pages * HOLDING_BYTES;
}

/* NULL if memory is out. */
static struct holding *add(struct holdings *holdings, uint64_t page, struct page_queue *queue)
{
    struct holding *holding = malloc(sizeof *holding);
    if (!holding)
        return NULL;
    *holding = (struct holding){.span.run = {page, 1}};
    span_index_add(&holdings->index, &holding->span);
    join_queue(holding, queue);
    return holding;
}

void holdings_take(struct holdings *holdings, const struct access *access, queue_chooser *choose,
                   void *context)
{
    struct page_run taken = {access->run.first, 0};
    for (uint64_t page = taken.first; page < run_end(access->run); page++, taken.count++) {
        struct span *span = span_index_find(&holdings->index, page);
        struct holding *holding = span ? CONTAINER_OF(span, struct holding, span) : NULL;
        if (!holding)
            holding = add(holdings, page, choose(context, page, NULL));
        else if (taken.count || !access->start_byte || access->start_byte != holding->stopped_at)
            holding_move(holding, choose(context, page, holding->queue));
        if (!holding)
            break;
        holding->stopped_at = page + 1 == run_end(access->run) ? access->end_byte : 0;
    }
    holdings->host.keep(holdings->host.context, taken);
}

bool owner_cursor_seek(struct owner_cursor *cursor, const struct holdings *holdings, uint64_t page)
{
    if (page - cursor->run.first < cursor->run.count)
        return false;
    cursor->owner = holdings->host.owner(holdings->host.context, page);
    cursor->run = (struct page_run){page, divide_up(cursor->owner.run_bytes, PAGE_BYTES)};
    return true;
}
