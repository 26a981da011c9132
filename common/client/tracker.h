/* SPDX-License-Identifier: BSD-3-Clause */
/* Follows the client's cache by the rules of "X-RAY: A Non-Invasive Exclusive Caching Mechanism
 * for RAIDs" (Bairavasundaram, Sivathanu and the Arpaci-Dusseaus), sections 4.1 and 4.2.
 *
 * The client is taken to evict by LRU, so it holds the R-list's newest pages, back to the
 * cache-begin pointer. A read of a page that it should hold is evidence that its cache is smaller.
 * A new access time on a file that it should have dropped is evidence that its cache is larger.
 * The pointer moves once enough different files agree, and only as far as all of them do.
 */
#pragma once

#include "client/rlist.h"
#include "snoop/events.h"

enum { TRACKER_MAX_EVIDENCE = 64 };

struct witness {
    uint64_t file;
    uint64_t used_ns; /* where in the list it would put the pointer */
};

struct evidence {
    struct witness witnesses[TRACKER_MAX_EVIDENCE];
    size_t count;
};

struct tracker {
    struct rlist list;
    size_t threshold; /* from 1 to TRACKER_MAX_EVIDENCE */
    struct evidence smaller, larger;
    bool has_estimate;
    uint64_t unchallenged_pages; /* read since the last sign of the client's size */
};

/* The list starts with no memory; see rlist_set_memory_limit(). */
int tracker_init(struct tracker *tracker, const struct rlist_observer *observer);
void tracker_fini(struct tracker *tracker);

void tracker_read(struct tracker *tracker, struct page_run run, uint64_t file, uint64_t now_ns);

/* The client holds the run now, which says nothing of whether it did before. */
void tracker_touch(struct tracker *tracker, struct page_run run, uint64_t now_ns);

void tracker_file_accessed(struct tracker *tracker, const struct file_access *access);

uint64_t tracker_client_pages(const struct tracker *tracker);
bool tracker_client_holds(const struct tracker *tracker, uint64_t page);
