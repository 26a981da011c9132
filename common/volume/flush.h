/* SPDX-License-Identifier: BSD-3-Clause */
/* Group commit. One sync runs at a time, and answers only the flushes that came before it began.
 *
 * The kernel reports a lost write to one sync and lets the next succeed, so a failure latches: no
 * later flush may call the lost data safe. Both functions need the volume's lock.
 */
#pragma once

#include "backing/backing.h"
#include "volume/volume.h"

struct flusher {
    struct list waiting; /* requests for the next sync */
    struct list covered; /* by the sync in flight; empty if there is none */
    struct backing_io sync;
    bool failed;
};

void flusher_init(struct flusher *flusher);
void flush_request(struct volume *volume, struct request *request);

/* The sync that the caller must submit, if one is due. */
struct backing_io *flush_next_sync(struct volume *volume);
