/* SPDX-License-Identifier: BSD-3-Clause */
#include "volume/read.h"

#include <string.h>

#include "util/clock.h"

/* Up to here, copying costs less than taking the lock a second time. */
enum { MAX_PAGES_COPIED_LOCKED = 2 };

static void copy_out(const struct request *request, const struct frame *frame, uint64_t page)
{
    struct page_part part = page_part(page, request->offset, request->length);
    memcpy((char *)request->into + part.in_range, frame->data + part.in_page, part.length);
}

static void copy_hit(struct volume *volume, const struct request *request, struct frame **frames,
                     struct page_run run)
{
    bool unlock = run.count > MAX_PAGES_COPIED_LOCKED;
    for (size_t i = 0; i < run.count; i++)
        cache_pin(frames[i]);
    if (unlock)
        pthread_mutex_unlock(&volume->lock);
    for (size_t i = 0; i < run.count; i++)
        copy_out(request, frames[i], run.first + i);
    if (unlock)
        pthread_mutex_lock(&volume->lock);
    for (size_t i = 0; i < run.count; i++)
        cache_unpin(volume->cache, frames[i]);
}

/* A hit takes no range lock. While a write is in flight, the old bytes are still a right answer. */
bool read_if_hit(struct volume *volume, struct request *request)
{
    struct page_run run = pages_touched(request->offset, request->length);
    struct frame *frames[JOB_MAX_PAGES];
    if (run.count > JOB_MAX_PAGES)
        return false;
    for (size_t i = 0; i < run.count; i++) {
        frames[i] = cache_find(volume->cache, run.first + i);
        if (!frames[i])
            return false;
    }

    struct hint hint = {
        .kind = HINT_READ,
        .offset = request->offset,
        .length = request->length,
        .request_bytes = request->length,
        .start_ns = request->start_ns,
        .end_ns = request->start_ns,
    };
    uint64_t serial = hints_post(&volume->hints, &hint);
    for (size_t i = 0; i < run.count; i++)
        cache_touch(volume->cache, frames[i], serial);
    volume->traffic.hit_pages += run.count;
    copy_hit(volume, request, frames, run);
    request_count(volume, request, clock_now_ns());
    return true;
}

static bool is_absent(const struct slot *slot)
{
    return !slot->cached;
}

static int gather(struct job *job)
{
    return job_take_frames(job, is_absent);
}

/* One read for each run of absent pages. */
static void fetch(struct job *job)
{
    size_t count = job->claim.run.count;
    for (size_t first = 0, end; first < count; first = end + 1) {
        for (end = first; end < count && job->slots[end].fresh;)
            end++;
        if (end > first)
            job_fill(job, first, end - first);
    }
}

static void deliver(struct job *job)
{
    for (size_t i = 0; i < job->claim.run.count && !job->result; i++) {
        const struct slot *slot = &job->slots[i];
        copy_out(job->request, slot->fresh ? slot->fresh : slot->cached, job->claim.run.first + i);
    }
}

static void fetch_and_deliver(struct job *job)
{
    fetch(job);
    job->next_step = deliver;
}

static uint64_t count_fetched(const struct job *job)
{
    uint64_t fetched = 0;
    for (size_t i = 0; i < job->claim.run.count; i++)
        fetched += job->slots[i].fresh != NULL;
    return fetched;
}

static void settle_read(struct job *job)
{
    if (job->result)
        return;
    struct volume *volume = job->volume;

    /* Waiting for another's fill is a miss too. */
    uint64_t missed = max_u64(job->absent_pages, count_fetched(job));
    volume->traffic.missed_pages += missed;
    volume->traffic.hit_pages += job->claim.run.count - missed;

    uint64_t serial = job_post_hint(job, HINT_READ, missed);
    for (size_t i = 0; i < job->claim.run.count; i++) {
        const struct slot *slot = &job->slots[i];
        if (slot->fresh)
            cache_install(volume->cache, slot->fresh, job->claim.run.first + i, serial);
        else if (slot->cached->resident)
            cache_touch(volume->cache, slot->cached, serial);
    }
}

static void settle_fetch(struct job *job)
{
    if (job->result)
        return;
    uint64_t serial = job_post_hint(job, HINT_FETCH, 0);
    for (size_t i = 0; i < job->claim.run.count; i++) {
        struct frame *fresh = job->slots[i].fresh;
        if (!fresh)
            continue;
        cache_install(job->volume->cache, fresh, job->claim.run.first + i, serial);
        job->request->fetched_pages++;
        if (job->plan == &placement_plan)
            cache_mark_placed(job->volume->cache, fresh);
    }
}

const struct job_plan read_plan = {gather, fetch_and_deliver, settle_read, .internal = false};
const struct job_plan prefetch_plan = {gather, fetch, settle_fetch, .internal = false};
const struct job_plan placement_plan = {gather, fetch, settle_fetch, .internal = true};
const struct job_plan peek_plan = {gather, fetch_and_deliver, NULL, .internal = true};
