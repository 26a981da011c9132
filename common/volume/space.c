/* SPDX-License-Identifier: BSD-3-Clause */
#include "volume/space.h"

#include <errno.h>

#include "volume/write.h"

static void forget_pages(struct job *job)
{
    cache_drop(job->volume->cache, job->claim.run);
    if (job->result)
        return;
    struct writeback *writeback = &job->volume->writeback;
    writeback->has_news |= writeback->dirty.count > 0;
    dirty_drop(&writeback->dirty, job->claim.run);
    job_post_hint(job, HINT_DISCARD, 0);
}

static void write_zeroes(struct job *job)
{
    uint64_t length = min_u64(job->length - job->zeroed_length, JOB_MAX_PAGES * PAGE_BYTES);
    if (job->result || !length)
        return;
    job_transfer(job, BACKING_WRITE, job->offset + job->zeroed_length, length);
    job->zeroed_length += length;
    job->next_step = write_zeroes;
}

static void write_zeroes_if_refused(struct job *job)
{
    if (job->result == -ENOTSUP && !(job->request->flags & REQUEST_FAST_ZERO)) {
        job->result = 0;
        job->next_step = write_zeroes;
    }
}

static void zero(struct job *job)
{
    job_operate(job, &(struct backing_io){
                         .op = BACKING_ZERO,
                         .offset = job->offset,
                         .length = job->length,
                         .may_trim = job->request->flags & REQUEST_MAY_TRIM,
                         .fast = job->request->flags & REQUEST_FAST_ZERO,
                     });
    job->next_step = write_zeroes_if_refused;
}

/* The store zeroes whole pages; the ends are ordinary writes. */
void space_zero(struct volume *volume, struct request *request)
{
    static const struct job_plan plan = {.first_step = zero, .settle = forget_pages};
    struct page_run whole = pages_covered(request->offset, request->length);
    uint64_t start = whole.first * PAGE_BYTES, end = run_end(whole) * PAGE_BYTES;
    uint64_t request_end = request->offset + request->length;

    if (request->flags & REQUEST_FAST_ZERO && end - start < request->length) {
        request->result = -ENOTSUP;
    } else if (!whole.count) {
        write_through(volume, request, request->offset, request->length);
    } else {
        write_through(volume, request, request->offset, start - request->offset);
        jobs_add(volume, request, &plan, start, end - start);
        write_through(volume, request, end, request_end - end);
    }
}

static void excuse_refusal(struct job *job)
{
    if (job->result == -ENOTSUP)
        job->result = 0;
}

static void trim(struct job *job)
{
    job_operate(job, &(struct backing_io){
                         .op = BACKING_TRIM, .offset = job->offset, .length = job->length});
    job->next_step = excuse_refusal;
}

/* A trim is only advice, so it may be rounded inward. */
void space_trim(struct volume *volume, struct request *request)
{
    static const struct job_plan plan = {.first_step = trim, .settle = forget_pages};
    struct page_run whole = pages_covered(request->offset, request->length);
    jobs_add(volume, request, &plan, whole.first * PAGE_BYTES, whole.count * PAGE_BYTES);
}

/* The store was asked about whole sectors, so its answer may start early and end late. */
static void clip_extents(struct job *job)
{
    struct extent_list *list = job->request->extents;
    uint64_t early = job->offset % job->volume->backing->sector_bytes, left = job->length;
    size_t kept = 0;
    for (size_t i = 0; i < list->count && left; i++) {
        struct extent extent = list->items[i];
        uint64_t skipped = min_u64(early, extent.length);
        early -= skipped;
        extent.length = min_u64(extent.length - skipped, left);
        left -= extent.length;
        if (extent.length)
            list->items[kept++] = extent;
    }
    list->count = kept;
    if (!kept)
        extent_list_add(list, (struct extent){.length = job->length});
}

static void list_extents(struct job *job)
{
    const struct backing *backing = job->volume->backing;
    uint64_t start = round_down(job->offset, backing->sector_bytes);
    uint64_t end = round_up(job->offset + job->length, backing->sector_bytes);
    job_operate(job, &(struct backing_io){
                         .op = BACKING_EXTENTS,
                         .offset = start,
                         .length = min_u64(end, backing->bytes) - start,
                         .extents = job->request->extents,
                     });
    job->next_step = clip_extents;
}

/* The store knows nothing of dirty pages, so an answer covers either only those or none. */
void space_list_extents(struct volume *volume, struct request *request)
{
    static const struct job_plan plan = {.first_step = list_extents, .shares_range = true};
    uint64_t offset = request->offset, end = offset + request->length;
    request->extents->count = 0;

    struct dirty_page *dirty = dirty_seek(&volume->writeback.dirty, offset / PAGE_BYTES);
    uint64_t edge = dirty ? dirty->page * PAGE_BYTES : end;
    if (edge > offset) {
        jobs_add(volume, request, &plan, offset, min_u64(edge, end) - offset);
        return;
    }
    for (; dirty && dirty->page * PAGE_BYTES == edge && edge < end; dirty = dirty_next(dirty))
        edge += PAGE_BYTES;
    extent_list_add(request->extents, (struct extent){.length = min_u64(edge, end) - offset});
}
