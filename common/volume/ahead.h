/* SPDX-License-Identifier: BSD-3-Clause */
/* A volume's read-ahead. It runs on the request path, under the volume's lock, so a fetch has its
 * range before the client can ask for those pages. The fetches are jobs like any other. */
#pragma once

#include <pthread.h>

#include "policy/readahead.h"
#include "volume/request.h"

struct volume;

struct ahead {
    struct readahead *readahead;
    struct list in_flight;
    uint64_t pages_in_flight;
    pthread_cond_t landed;
};

int ahead_init(struct volume *volume);

/* Without the lock, once nothing can start a fetch. It waits for those in flight. */
void ahead_destroy(struct volume *volume);

/* After the read's own jobs have been added, so that they go first. */
void ahead_saw_read(struct volume *volume, const struct request *request, bool hit);
