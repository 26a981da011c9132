/* SPDX-License-Identifier: BSD-3-Clause */
/* The bytes that a client has written and the store has not. The cache's owner serialises all
 * calls.
 *
 * A dirty page is never in the cache's index: this set alone has its frame. A write replaces both
 * the page's record and its frame, so whoever holds the page's range lock may read them freely.
 *
 *     IDLE -> DUE -> WRITING -> removed
 *              ^        |
 *              +-- FAILED
 */
#pragma once

#include <bsd/sys/tree.h>

#include "cache/cache.h"

/* Within a page. */
struct byte_range {
    uint16_t start, end;
};

enum dirty_state { DIRTY_IDLE, DIRTY_DUE, DIRTY_WRITING, DIRTY_FAILED };

struct dirty_page {
    RB_ENTRY(dirty_page) in_all;
    union {
        RB_ENTRY(dirty_page) in_due;
        struct list in_queue; /* of the idle or the failed */
    };
    struct list by_age;
    uint64_t page;
    uint64_t dirtied_ns; /* when it ceased to be clean; no two are equal */
    struct frame *frame; /* pinned */
    enum dirty_state state;
    bool is_complete; /* the frame has the page's other bytes too */
    bool has_failed;
    bool is_finished; /* its writer has moved on */
    uint16_t range_count;
    struct byte_range ranges[]; /* in order, with gaps between */
};

/* Others only read it. Its sizes in bytes include the bookkeeping. */
struct dirty_set {
    struct cache *cache;
    RB_HEAD(dirty_tree, dirty_page) all;
    RB_HEAD(due_tree, dirty_page) due;
    struct list by_age, idle, failed; /* oldest first */
    uint64_t count, due_count;
    uint64_t failed_count; /* that have failed once, whatever their state now */
    uint64_t bytes, idle_bytes;
    uint64_t newest_ns;
    struct page_run sweep; /* what is left of this pass over the due pages */
};

void dirty_init(struct dirty_set *set, struct cache *cache);

struct dirty_page *dirty_find(struct dirty_set *set, uint64_t page);

/* The first dirty page from that one on, and the one after another. */
struct dirty_page *dirty_seek(struct dirty_set *set, uint64_t page);
struct dirty_page *dirty_next(struct dirty_page *dirty);

/* Declares `dirty`. The body must not remove it. */
#define dirty_for_each(dirty, set, run)                                                            \
    for (struct dirty_page *dirty = dirty_seek(set, (run).first);                                  \
         (dirty) && (dirty)->page < run_end(run); (dirty) = dirty_next(dirty))

/* When the oldest dirty page was dirtied, and likewise the oldest idle one. */
uint64_t dirty_oldest_ns(const struct dirty_set *set);
struct dirty_page *dirty_oldest_idle(const struct dirty_set *set);

/* Whether the client wrote all of these bytes. */
bool dirty_covers(const struct dirty_page *dirty, struct byte_range range);

/* Copies the written bytes over a page. */
void dirty_overlay(const struct dirty_page *dirty, uint8_t *data);

/* The record that a page has after one more write, or NULL if memory is out. `former` may be NULL.
 * It needs no lock. Commit it, or free() it. */
struct dirty_page *dirty_prepare(const struct dirty_page *former, uint64_t page,
                                 struct byte_range written);

/* Both pin a borrowed frame as the page's. The second's has all of the page. */
void dirty_commit(struct dirty_set *set, struct dirty_page *dirty, struct frame *frame,
                  bool is_complete, uint64_t now_ns);
void dirty_complete(struct dirty_set *set, struct dirty_page *dirty, struct frame *frame);

void dirty_remove(struct dirty_set *set, struct dirty_page *dirty);
void dirty_drop(struct dirty_set *set, struct page_run run);

/* Makes the run's idle pages due. */
void dirty_hasten(struct dirty_set *set, struct page_run run);

/* Takes the next adjacent due pages for writing, in sweeps up the disk. A run that is too long is
 * cut between units if it can be. Its count is 0 if none is due. */
struct page_run dirty_take_due(struct dirty_set *set, uint64_t max_pages, uint64_t unit_pages);

/* Sets aside those of the run that were being written, and makes all such pages due again. */
void dirty_fail(struct dirty_set *set, struct page_run run);
void dirty_retry(struct dirty_set *set);
