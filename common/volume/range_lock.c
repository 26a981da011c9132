/* SPDX-License-Identifier: BSD-3-Clause */
#include "volume/range_lock.h"

enum { MAX_ADMITTED = 256 }; /* more than any store has in flight */

void range_lock_init(struct range_lock *lock)
{
    lock->admitted_count = 0;
    list_init(&lock->admitted);
    list_init(&lock->queued);
    list_init(&lock->granted);
}

static void admit(struct range_lock *lock, struct range_claim *claim)
{
    claim->blockers = 0;
    list_for_each(at, &lock->admitted)
        claim->blockers +=
            runs_overlap(CONTAINER_OF(at, struct range_claim, link)->run, claim->run);
    list_append(&lock->admitted, &claim->link);
    lock->admitted_count++;
    if (!claim->blockers)
        list_append(&lock->granted, &claim->grant_link);
}

void range_lock_claim(struct range_lock *lock, struct range_claim *claim)
{
    if (lock->admitted_count < MAX_ADMITTED)
        admit(lock, claim);
    else
        list_append(&lock->queued, &claim->link);
}

void range_lock_release(struct range_lock *lock, struct range_claim *claim)
{
    for (struct list *at = claim->link.next; at != &lock->admitted; at = at->next) {
        struct range_claim *later = CONTAINER_OF(at, struct range_claim, link);
        if (runs_overlap(later->run, claim->run) && --later->blockers == 0)
            list_append(&lock->granted, &later->grant_link);
    }
    list_remove(&claim->link);
    lock->admitted_count--;
    struct range_claim *next = list_pop(&lock->queued, struct range_claim, link);
    if (next)
        admit(lock, next);
}

struct range_claim *range_lock_peek(struct range_lock *lock)
{
    return list_first(&lock->granted, struct range_claim, grant_link);
}

void range_lock_collect(struct range_claim *claim)
{
    list_remove(&claim->grant_link);
}
