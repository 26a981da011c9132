/* SPDX-License-Identifier: BSD-3-Clause */
/* The bounded queue from the request path to the advisor. Posting never waits: a hint that does not
 * fit is dropped. The volume's lock guards it.
 *
 * Waking a thread costs more than serving a hit, so after each batch the advisor naps, and is woken
 * early only for what cannot wait. When a nap brings nothing, it sleeps until it is called.
 */
#pragma once

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

enum hint_kind {
    HINT_READ,
    HINT_WRITE,
    HINT_DISCARD,
    HINT_READ_UNCACHED, /* these two leave nothing for the policy to keep */
    HINT_WRITE_UNCACHED,
    HINT_WRITTEN_BACK, /* dirty pages have become cached ones */
    HINT_RETIRE,       /* the pages are to leave the cache */
    HINT_FETCH,        /* pages came in that no client has read; those read ahead count as missed */
};

struct hint {
    enum hint_kind kind;
    uint32_t missed_pages;
    uint64_t offset;
    uint64_t length;
    uint64_t request_bytes;
    uint64_t start_ns;
    uint64_t end_ns;
};

struct hint_batch {
    struct hint *items;
    size_t count;
    uint64_t dropped; /* after the items */
    uint64_t last_serial;
};

struct hints {
    struct hint_batch filling, taken;
    pthread_cond_t called;
    enum { HINTS_AWAKE, HINTS_NAPPING, HINTS_ASLEEP } listener;
    bool has_news; /* of any kind, since the last batch was taken */
    bool is_urgent;
};

int hints_init(struct hints *hints);
void hints_destroy(struct hints *hints);
uint64_t hints_memory_bytes(void);

/* Returns the hint's serial number. */
uint64_t hints_post(struct hints *hints, const struct hint *hint);

/* Asks for a round of the advisor though there may be no hint: soon, or now. */
void hints_nudge(struct hints *hints);
void hints_alert(struct hints *hints);

/* Waits for news or the deadline, releasing `lock` meanwhile. The batch, which may be empty, can be
 * read without the lock until the next call. */
const struct hint_batch *hints_take(struct hints *hints, pthread_mutex_t *lock, uint64_t nap_ns,
                                    uint64_t deadline_ns);
