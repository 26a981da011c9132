/* SPDX-License-Identifier: BSD-3-Clause */
#include "volume/read.h"

#include <string.h>

#include "volume/hit.h"

void read_copy_out(const struct request *request, const struct frame *frame, uint64_t page)
{
    struct page_part part = page_part(page, request->offset, request->length);
    memcpy((char *)request->into + part.in_range, frame->data + part.in_page, part.length);
}

bool read_is_covered_by(const struct request *request, const struct dirty_page *dirty)
{
    struct page_part part = page_part(dirty->page, request->offset, request->length);
    return dirty->is_complete || dirty_covers(dirty, part_range(part));
}

static bool lacks_wanted_bytes(const struct job *job, size_t index)
{
    const struct slot *slot = &job->slots[index];
    return !slot->cached && !(slot->dirty && read_is_covered_by(job->request, slot->dirty));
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
        read_copy_out(job->request, slot->fresh ? slot->fresh : slot_known_frame(slot),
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
    if (hit_is_calm(volume))
        hints_alert(&volume->hints); /* the advisor may be in a long nap */
    volume->calm_pages = 0;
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
        if (slot->fresh || slot->cached)
            hit_note_report(slot->fresh ? slot->fresh : slot->cached);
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
