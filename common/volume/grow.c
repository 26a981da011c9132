/* SPDX-License-Identifier: BSD-3-Clause */
/* A store that has grown. Only the page with the former end is affected: it was cached, and perhaps
 * dirty, in part. So the size changes while a job holds that page, clean. */
#include <inttypes.h>

#include "util/clock.h"
#include "util/thread.h"
#include "volume/write.h"

#define GROWTH_PATIENCE_NS (10 * SECOND) /* after that, it happens when the store answers */

static void settle(struct job *job)
{
    struct volume *volume = job->volume;
    if (job->request->result)
        return;
    cache_drop(volume->cache, job->claim.run);
    volume->backing->bytes = volume->growth.bytes;
    log_line(volume->logger, LEVEL_INFO, "export %s has grown to %" PRIu64 " bytes", volume->name,
             volume->growth.bytes);
}

static void on_done(struct request *request)
{
    pthread_cond_broadcast(&CONTAINER_OF(request, struct volume, growth.request)->quiet);
}

static void start_growth(struct volume *volume, uint64_t bytes)
{
    static const struct job_plan plan = {.settle = settle, .internal = true};
    struct request *request = &volume->growth.request;
    uint64_t end = volume->backing->bytes, tail = end % PAGE_BYTES;
    volume->growth.bytes = bytes;
    *request = (struct request){.type = REQUEST_WRITE, .done = on_done};
    jobs_begin(request);
    jobs_add(volume, request, &write_back_plan, end - tail, tail);
    jobs_add(volume, request, &plan, end, 1);
    jobs_end(volume, request, true);
}

void volume_follow_size(struct volume *volume)
{
    struct backing *backing = volume->backing;
    uint64_t bytes = backing->type->measure ? backing->type->measure(backing) : 0;
    if (bytes && bytes < backing->bytes)
        log_line(volume->logger, LEVEL_WARNING,
                 "export %s: its store has shrunk, and requests beyond the new end may fail",
                 volume->name);
    if (bytes <= backing->bytes)
        return;
    pthread_mutex_lock(&volume->lock);
    if (!volume->growth.request.jobs_left)
        start_growth(volume, bytes);
    volume_unlock_and_run(volume);

    uint64_t deadline_ns = clock_now_ns() + GROWTH_PATIENCE_NS;
    LOCK_SCOPE(&volume->lock);
    while (volume->growth.request.jobs_left &&
           thread_wait_until(&volume->quiet, &volume->lock, deadline_ns))
        continue;
}
