/* SPDX-License-Identifier: BSD-3-Clause */
/* Grants runs of pages to one holder at a time, and overlapping runs in the order asked for.
 * Nothing here blocks or locks: the owner serialises the calls and collects the grants. */
#pragma once

#include "util/list.h"
#include "util/page.h"

struct range_claim {
    struct page_run run;
    struct list link;       /* in admitted or queued */
    struct list grant_link; /* in granted */
    size_t blockers;        /* earlier claims that overlap it */
};

struct range_lock {
    struct list admitted; /* oldest first; a bounded number, as each call walks them */
    size_t admitted_count;
    struct list queued;
    struct list granted; /* and not yet collected */
};

void range_lock_init(struct range_lock *lock);
void range_lock_claim(struct range_lock *lock, struct range_claim *claim);
void range_lock_release(struct range_lock *lock, struct range_claim *claim);

/* The oldest grant, or NULL. It stays the oldest until it is collected. */
struct range_claim *range_lock_peek(struct range_lock *lock);
void range_lock_collect(struct range_claim *claim);
