/* SPDX-License-Identifier: BSD-3-Clause */
/* A simulated store. It finishes I/O in any order and in pieces, stalls, and fails. What has not
 * been synced may reach its medium in any order, or never. */
#pragma once

#include <pthread.h>

#include "backing/backing.h"
#include "faults/ledger.h"

enum { STORE_WORKERS = 4, ATOM_BYTES = 512, MAX_UNSYNCED = 4096 };

struct store {
    struct backing backing;
    uint64_t real_bytes; /* the test may raise it */
    uint8_t bytes[DISK_BYTES];

    uint64_t failure_odds; /* one in so many calls fails; 0 for none */
    uint64_t failing_call; /* and this one, counted from 1 */
    uint64_t calls, failures;
    bool has_failed_sync;

    struct list queue;
    pthread_t workers[STORE_WORKERS];
    size_t worker_count;
    bool is_closing;

    uint8_t medium[DISK_BYTES];
    struct unsynced {
        const struct backing_io *io; /* NULL once that is over */
        uint64_t over_at_call;
        uint64_t offset;
        uint8_t bytes[ATOM_BYTES];
    } unsynced[MAX_UNSYNCED]; /* oldest first */
    size_t unsynced_count;
};

/* `bytes` has its content already. */
void store_init(struct store *store, uint64_t bytes, uint64_t sector_bytes);

/* What a power cut might leave now. */
void store_cut(const struct store *store, uint8_t disk[DISK_BYTES]);
