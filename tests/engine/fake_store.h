/* SPDX-License-Identifier: BSD-3-Clause */
/* A backing store in memory that can stall, fail and lose power. It fails the test if the volume
 * breaks the contract of backing.h. */
#pragma once

#include <pthread.h>

#include "backing/backing.h"

enum { BACKING_OPS = BACKING_EXTENTS + 1 };

struct fake_store {
    struct backing backing;
    struct workers *workers;
    uint8_t *bytes;
    uint8_t *durable; /* what a power cut would leave */

    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct list in_flight;
    struct {
        uint64_t started;
        bool held;
        int failure;
    } ops[BACKING_OPS];
};

/* It holds random bytes, and lives until the test ends. */
struct fake_store *fake_store_create(uint64_t bytes, uint64_t sector_bytes);

/* A held read or sync takes its bytes before it stalls, and a held write lands after. */
void fake_store_hold(struct fake_store *store, enum backing_op op, bool held);

/* Every such operation gives `failure` until that is 0 again. A failed write lands in part. */
void fake_store_fail(struct fake_store *store, enum backing_op op, int failure);

uint64_t fake_store_started(struct fake_store *store, enum backing_op op);
void fake_store_await(struct fake_store *store, enum backing_op op, uint64_t started);
