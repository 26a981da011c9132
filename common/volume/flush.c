/* SPDX-License-Identifier: BSD-3-Clause */
#include "volume/flush.h"

#include <errno.h>
#include <string.h>

#include "volume/internal.h"

void flusher_init(struct flusher *flusher)
{
    *flusher = (struct flusher){0};
    list_init(&flusher->waiting);
    list_init(&flusher->covered);
}

static void answer(struct volume *volume, struct list *requests)
{
    for (struct request *request; (request = list_pop(requests, struct request, link));) {
        request->result = volume->flusher.failed ? -EIO : 0;
        request_complete(volume, request);
    }
}

void flush_request(struct volume *volume, struct request *request)
{
    list_append(&volume->flusher.waiting, &request->link);
    if (volume->flusher.failed || volume->backing->read_only)
        answer(volume, &volume->flusher.waiting);
}

static void on_synced(struct backing_io *io)
{
    struct volume *volume = CONTAINER_OF(io, struct volume, flusher.sync);
    struct flusher *flusher = &volume->flusher;
    if (io->result)
        log_line(volume->logger, LEVEL_ERROR,
                 "export %s: a sync of the backing store failed (%s), so writes may be lost; "
                 "every flush will fail until the export is reopened",
                 volume->name, strerror(-io->result));

    pthread_mutex_lock(&volume->lock);
    if (volume_note_io(volume, io)) {
        flusher->failed = true;
        list_splice(&flusher->covered, &flusher->waiting);
    }
    answer(volume, &flusher->covered);
    volume_unlock_and_run(volume);
}

struct backing_io *flush_next_sync(struct volume *volume)
{
    struct flusher *flusher = &volume->flusher;
    if (list_empty(&flusher->waiting) || !list_empty(&flusher->covered))
        return NULL;
    list_splice(&flusher->covered, &flusher->waiting);
    flusher->sync = (struct backing_io){.op = BACKING_SYNC, .done = on_synced};
    return &flusher->sync;
}
