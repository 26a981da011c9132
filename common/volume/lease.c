/* SPDX-License-Identifier: BSD-3-Clause */
/* A store that another server may take over. Cached pages are true only while the store's lease
 * runs, so a request that comes at another time waits until it is renewed or lost. */
#include <errno.h>

#include "volume/internal.h"

static void on_lease_changed(void *context)
{
    struct volume *volume = context;
    bool is_lost = volume->backing->is_lost;
    if (is_lost)
        log_line(volume->logger, LEVEL_ERROR,
                 "export %s has lost the lock on its store; its cache is dropped, and every "
                 "request fails until it is opened again",
                 volume->name);
    pthread_mutex_lock(&volume->lock);
    if (is_lost)
        cache_drop(volume->cache, (struct page_run){0, UINT64_MAX});
    for (struct request *request; (request = list_pop(&volume->unleased, struct request, link));) {
        request->result = is_lost ? -EIO : 0;
        (is_lost ? request_complete : request_admit)(volume, request);
    }
    hints_nudge(&volume->hints); /* placement may go on */
    volume_unlock_and_run(volume);
}

void lease_init(struct volume *volume)
{
    list_init(&volume->unleased);
    volume->backing->lease_changed = on_lease_changed;
    volume->backing->user = volume;
}
