/* SPDX-License-Identifier: BSD-3-Clause */
/* The pages that a policy has claimed, each in one of that policy's LRU queues.
 *
 * An access is taken in three steps: the policy queues each of its pages, claims the run, and then
 * evicts down to its limit. So the host hears of runs, not of single pages.
 */
#pragma once

#include "client/spans.h"
#include "policy/policy.h"
#include "util/list.h"

struct page_queue {
    struct list pages; /* oldest first */
    uint64_t count;
};

struct holding {
    struct span span; /* one page */
    struct list link;
    struct page_queue *queue;
    uint16_t stopped_at; /* the byte at which the last access ended, or 0 at the page's end */
};

enum { HOLDING_BYTES = sizeof(struct holding) + SPAN_OVERHEAD_BYTES };

/* The first member of the state of a policy that is built on it. */
struct holdings {
    struct policy policy;
    struct policy_host host;
    struct span_index index;
    uint64_t max_pages;
    size_t state_bytes;
};

void page_queue_init(struct page_queue *queue);

static inline struct holding *page_queue_oldest(const struct page_queue *queue)
{
    return list_first(&queue->pages, struct holding, link);
}

/* To the young end of a queue, which may be the one that it is in. */
void holding_move(struct holding *holding, struct page_queue *queue);

/* Gives zeroed state of that size, or NULL if memory is out. */
void *holdings_create(const struct policy_host *host, size_t state_bytes);

/* These three can stand in a policy's table. */
void holdings_destroy(struct policy *policy);
void holdings_forget(struct policy *policy, struct page_run run);
void holdings_get_stats(const struct policy *policy, struct policy_stats *stats);

/* Sets max_pages, and returns how many of the bytes that leaves. It evicts nothing. */
uint64_t holdings_set_limits(struct holdings *holdings, struct policy_limits limits);

static inline bool holdings_overflow(const struct holdings *holdings)
{
    return holdings->index.count > holdings->max_pages;
}

/* Names the queue for a page of an access. `former` is the one that it is in, or NULL. */
typedef struct page_queue *queue_chooser(void *context, uint64_t page, struct page_queue *former);

/* Queues and claims the pages. One that is read or written piece by piece counts only once. */
void holdings_take(struct holdings *holdings, const struct access *access, queue_chooser *choose,
                   void *context);

void holdings_evict(struct holdings *holdings, struct holding *holding);

/* Asks the host once for each stretch of pages with one owner. Zeroed, it knows nothing. */
struct owner_cursor {
    struct block_owner owner; /* of the stretch's first page */
    struct page_run run;
};

/* True if the page starts a new stretch. */
bool owner_cursor_seek(struct owner_cursor *cursor, const struct holdings *holdings, uint64_t page);
