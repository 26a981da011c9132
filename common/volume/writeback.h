/* SPDX-License-Identifier: BSD-3-Clause */
/* Keeps a volume's dirty pages moving, and makes writers and flushes wait for them.
 *
 * Every request that changes data passes one gate, in order, so a later one cannot be overtaken by
 * an earlier one that had to wait. A write waits there while the dirty limit is reached.
 *
 * When the store refuses dirty pages, they stay dirty. From then on a write or a flush has them
 * tried again first, and shares their fate. A zero or a trim goes ahead, as it may make room.
 *
 * It has a thread of its own for a timer: the advisor may be stuck, and age is a promise.
 * All but the first four need the volume's lock.
 */
#pragma once

#include <pthread.h>

#include "policy/write_rules.h"
#include "volume/request.h"

enum { WRITEBACK_DEPTH = 16 };

struct volume;

struct write_out {
    struct request request;
    struct volume *volume; /* NULL while it is free */
};

struct writeback {
    struct dirty_set dirty;
    struct write_rules rules;
    struct write_out in_flight[WRITEBACK_DEPTH];
    bool has_news;

    struct list gate;
    uint64_t admitted_pages; /* of delayed writes, and not yet dirty */
    struct list flushes;     /* waiting for dirty pages */
    uint64_t flush_ns;
    uint64_t retry_ns;

    pthread_t timer;
    enum { TIMER_OFF, TIMER_RUNNING, TIMER_STOPPING } timer_state;
    uint64_t timer_ns;
    pthread_cond_t timer_changed;
    pthread_cond_t progress;
};

void writeback_init(struct volume *volume);
int writeback_start(struct volume *volume);

/* The first waits for the writes in flight. What is dirty at the second is lost, and logged. */
void writeback_stop(struct volume *volume);
void writeback_destroy(struct volume *volume);

/* Takes a write, a zero or a trim, and calls request_start() for it in its turn. */
void writeback_admit(struct volume *volume, struct request *request);

/* Calls flush_request() once all that is dirty now has been written. */
void writeback_flush(struct volume *volume, struct request *request);

/* Has all that is dirty now written, and waits a while for that, without the lock. */
void writeback_drain(struct volume *volume);

/* Whether a job that is added now could find a dirty page. */
bool writeback_is_active(const struct writeback *writeback);

/* Acts on the news. It may add jobs. */
void writeback_run(struct volume *volume);
