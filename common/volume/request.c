/* SPDX-License-Identifier: BSD-3-Clause */
#include <errno.h>
#include <semaphore.h>

#include "util/clock.h"
#include "volume/hit.h"
#include "volume/read.h"
#include "volume/space.h"
#include "volume/write.h"

static bool changes_data(const struct request *request)
{
    return request->type == REQUEST_WRITE || request->type == REQUEST_ZERO ||
           request->type == REQUEST_TRIM;
}

int request_check(const struct volume *volume, struct request *request)
{
    uint64_t bytes = volume->backing->bytes, bypass_bytes = volume->tuning.bypass_bytes;
    request->bypasses = bypass_bytes && request->length >= bypass_bytes;
    if (volume->backing->is_lost)
        return -EIO;
    if (changes_data(request) && volume->backing->read_only)
        return -EROFS;
    if (request->offset > bytes || request->length > bytes - request->offset)
        return -EINVAL;
    if (request->expected && request->length > REQUEST_MAX_COMPARED_BYTES)
        return -EINVAL;
    if (request->type == REQUEST_EXTENTS && !(request->length && request->extents->capacity))
        return -EINVAL;
    return 0;
}

void request_count(struct volume *volume, const struct request *request, uint64_t now_ns)
{
    struct request_counters *counters = &volume->traffic.requests[request->type];
    histogram_add(&counters->latency_ns, now_ns - request->start_ns);
    if (!request->result)
        counters->bytes += request->length;
    else if (request->result != -ENOTSUP && request->result != -EILSEQ)
        counters->errors++;
    if (!request->result && (request->type == REQUEST_READ || request->type == REQUEST_WRITE))
        recorder_add(&volume->recorder,
                     (struct recorded){request->start_ns, request->offset, request->length,
                                       request->type == REQUEST_WRITE});
}

void request_complete(struct volume *volume, struct request *request)
{
    uint64_t now_ns = clock_now_ns();
    request_count(volume, request, now_ns);
    list_append(&volume->completed, &request->link);
    if (--volume->active_requests == 0) {
        volume->quiet_since_ns = now_ns;
        pthread_cond_broadcast(&volume->quiet);
        hints_nudge(&volume->hints); /* placement may go on */
    }
}

/* FUA takes a full sync, so that there is one place where a lost write can come to light. */
void request_worked(struct volume *volume, struct request *request)
{
    if (request->type == REQUEST_FLUSH)
        writeback_flush(volume, request);
    else if (changes_data(request) && request->flags & REQUEST_FUA && !request->result)
        flush_request(volume, request);
    else
        request_complete(volume, request);
}

static void note_miss(struct volume *volume, const struct request *request)
{
    struct writeback *writeback = &volume->writeback;
    ahead_saw_read(volume, request, false);
    if (!writeback->dirty.count)
        return;
    write_rules_saw_miss(&writeback->rules, pages_touched(request->offset, request->length));
    writeback->has_news = true;
}

static void add_jobs(struct volume *volume, struct request *request)
{
    switch (request->type) {
    case REQUEST_READ:
        jobs_add(volume, request, &read_plan, request->offset, request->length);
        note_miss(volume, request);
        break;
    case REQUEST_WRITE:
        if (request->is_delayed)
            write_delayed(volume, request);
        else
            write_through(volume, request, request->offset, request->length);
        break;
    case REQUEST_ZERO:
        space_zero(volume, request);
        break;
    case REQUEST_TRIM:
        space_trim(volume, request);
        break;
    case REQUEST_EXTENTS:
        space_list_extents(volume, request);
        break;
    case REQUEST_PREFETCH:
        /* More than the cache holds would only push out its own start. */
        jobs_add(
            volume, request, &prefetch_plan, request->offset,
            min_u64(request->length, cache_counters(volume->cache)->budget_pages * PAGE_BYTES));
        break;
    case REQUEST_FLUSH:
    case REQUEST_TYPES:
        break;
    }
}

void request_start(struct volume *volume, struct request *request)
{
    jobs_begin(request);
    add_jobs(volume, request);
    jobs_end(volume, request, false);
}

void request_admit(struct volume *volume, struct request *request)
{
    if (changes_data(request))
        writeback_admit(volume, request);
    else
        request_start(volume, request);
}

/* True if the request is complete. */
static bool take(struct volume *volume, struct request *request)
{
    request->result = request_check(volume, request);
    if (request->result) {
        request_count(volume, request, request->start_ns);
        return true;
    }
    bool is_ours = backing_is_ours(volume->backing, request->start_ns);
    if (is_ours && request->type == REQUEST_READ && hit_copy(volume, request))
        return true;
    volume->active_requests++;
    if (is_ours)
        request_admit(volume, request);
    else
        list_append(&volume->unleased, &request->link);
    return false;
}

bool volume_submit(struct volume *volume, struct request *request)
{
    request->start_ns = clock_now_ns();
    pthread_mutex_lock(&volume->lock);
    bool complete = take(volume, request);
    volume_unlock_and_run(volume);
    return complete;
}

struct awaited_request {
    struct request request;
    sem_t done;
};

static void wake_waiter(struct request *request)
{
    sem_post(&CONTAINER_OF(request, struct awaited_request, request)->done);
}

int volume_execute(struct volume *volume, const struct request *request)
{
    struct awaited_request awaited = {.request = *request};
    awaited.request.done = wake_waiter;
    sem_init(&awaited.done, 0, 0);
    if (!volume_submit(volume, &awaited.request))
        while (sem_wait(&awaited.done) && errno == EINTR)
            continue;
    sem_destroy(&awaited.done);
    return awaited.request.result;
}
