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

static bool has_wanted_bytes(const struct dirty_page *dirty, const struct request *request)
{
    struct page_part part = page_part(dirty->page, request->offset, request->length);
    return dirty->is_complete || dirty_covers(dirty, part_range(part));
}

static struct frame *find_frame(struct volume *volume, const struct request *request, uint64_t page)
{
    struct frame *frame = cache_find(volume->cache, page);
    const struct dirty_page *dirty = frame ? NULL : dirty_find(&volume->writeback.dirty, page);
    return dirty && has_wanted_bytes(dirty, request) ? dirty->frame : frame;
}

/* A hit takes no range lock. While a write is in flight, the old bytes are still a right answer. */
bool read_if_hit(struct volume *volume, struct request *request)
{
    struct page_run run = pages_touched(request->offset, request->length);
    struct frame *frames[JOB_MAX_PAGES];
    if (run.count > JOB_MAX_PAGES)
        return false;
    for (size_t i = 0; i < run.count; i++) {
        frames[i] = find_frame(volume, request, run.first + i);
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
        if (frames[i]->resident)
            cache_touch(volume->cache, frames[i], serial);
    volume->traffic.hit_pages += run.count;
    copy_hit(volume, request, frames, run);
    request_count(volume, request, clock_now_ns());
    return true;
}

static bool lacks_wanted_bytes(const struct job *job, size_t index)
{
    const struct slot *slot = &job->slots[index];
    return !slot->cached && !(slot->dirty && has_wanted_bytes(slot->dirty, job->request));
}

static int gather_read(struct job *job)
{
    return job_take_frames(job, lacks_wanted_bytes);
}

static bool is_absent(const struct job *job, size_t slot)
{
    return !slot_known_frame(&job->slots[slot]);
}

static int gather_fetch(struct job *job)
{
    return job_take_frames(job, is_absent);
}

static void deliver(struct job *job)
{
    if (job->result)
        return;
    job_overlay_dirty(job);
    for (size_t i = 0; i < job->claim.run.count; i++) {
        const struct slot *slot = &job->slots[i];
        copy_out(job->request, slot->fresh ? slot->fresh : slot_known_frame(slot),
                 job->claim.run.first + i);
    }
}

static void fetch_and_deliver(struct job *job)
{
    job_fill_fresh(job);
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

    bool bypasses = job->request->bypasses;
    uint64_t serial = job_post_hint(job, bypasses ? HINT_READ_UNCACHED : HINT_READ, missed);
    for (size_t i = 0; i < job->claim.run.count; i++) {
        const struct slot *slot = &job->slots[i];
        if (slot->fresh && slot->dirty)
            dirty_complete(&volume->writeback.dirty, slot->dirty, slot->fresh);
        else if (slot->fresh && bypasses)
            volume->traffic.bypassed_pages[BYPASS_LARGE_REQUEST]++;
        else if (slot->fresh)
            cache_install(volume->cache, slot->fresh, job->claim.run.first + i, serial);
        else if (slot->cached && slot->cached->resident)
            cache_touch(volume->cache, slot->cached, serial);
    }
}

static void settle_fetch(struct job *job)
{
    if (job->result)
        return;
    uint64_t fetched = count_fetched(job);
    uint64_t serial = job_post_hint(job, HINT_FETCH, job->plan == &ahead_plan ? fetched : 0);
    job->request->fetched_pages += fetched;
    for (size_t i = 0; i < job->claim.run.count; i++) {
        struct frame *fresh = job->slots[i].fresh;
        if (!fresh)
            continue;
        cache_install(job->volume->cache, fresh, job->claim.run.first + i, serial);
        if (job->plan == &placement_plan)
            cache_mark_placed(job->volume->cache, fresh);
        else if (job->plan == &ahead_plan)
            cache_mark_awaited(job->volume->cache, fresh);
    }
}

const struct job_plan read_plan = {gather_read, fetch_and_deliver, settle_read, .internal = false};
const struct job_plan peek_plan = {gather_read, fetch_and_deliver, NULL, .internal = true};
const struct job_plan prefetch_plan = {gather_fetch, job_fill_fresh, settle_fetch,
                                       .internal = false};
const struct job_plan placement_plan = {gather_fetch, job_fill_fresh, settle_fetch,
                                        .internal = true};
const struct job_plan ahead_plan = {gather_fetch, job_fill_fresh, settle_fetch, .internal = true};
