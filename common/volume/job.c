/* SPDX-License-Identifier: BSD-3-Clause */
#include "volume/job.h"

#include <assert.h>
#include <errno.h>
#include <stdalign.h>
#include <stdlib.h>

#include "util/clock.h"

enum { JOB_MIN_PAGES = 32 };

static_assert(REQUEST_MAX_COMPARED_BYTES < JOB_MIN_PAGES * PAGE_BYTES, "it must be one job");

static const alignas(PAGE_BYTES) uint8_t zero_page[PAGE_BYTES];

struct job_io {
    struct backing_io io;
    struct job *job;
    struct iovec parts[];
};

static size_t slot_count(const struct job *job)
{
    return job->plan->gather ? job->claim.run.count : 0;
}

static uint64_t count_absent(struct volume *volume, struct page_run run)
{
    uint64_t absent = 0;
    for (uint64_t page = run.first; page < run_end(run); page++)
        absent += !cache_find(volume->cache, page) && !dirty_find(&volume->writeback.dirty, page);
    return absent;
}

static int add_job(struct volume *volume, struct request *request, const struct job_plan *plan,
                   uint64_t offset, uint64_t length)
{
    struct page_run run = pages_touched(offset, length);
    struct job *job = calloc(1, sizeof *job + (plan->gather ? run.count : 0) * sizeof *job->slots);
    if (!job)
        return -ENOMEM;
    if (!plan->shares_range)
        job->claim.run = run;
    job->plan = plan;
    job->volume = volume;
    job->request = request;
    job->offset = offset;
    job->length = length;
    job->next_step = plan->first_step;
    if (request->type == REQUEST_READ)
        job->absent_pages = count_absent(volume, run);
    request->jobs_left++;
    range_lock_claim(&volume->ranges, &job->claim);
    return 0;
}

/* Two fit in transit at once, so a large request keeps the store busy. */
uint64_t job_max_pages(const struct volume *volume)
{
    return min_u64(max_u64(volume->transit_pages / 2, JOB_MIN_PAGES), JOB_MAX_PAGES);
}

uint64_t jobs_add(struct volume *volume, struct request *request, const struct job_plan *plan,
                  uint64_t offset, uint64_t length)
{
    uint64_t pages = 0;
    while (length && !request->result) {
        uint64_t part = length;
        if (plan->gather)
            part = min_u64(length, job_max_pages(volume) * PAGE_BYTES - offset % PAGE_BYTES);
        request->result = add_job(volume, request, plan, offset, part);
        pages += request->result ? 0 : pages_touched(offset, part).count;
        offset += part;
        length -= part;
    }
    return pages;
}

void jobs_begin(struct request *request)
{
    request->result = 0;
    request->jobs_left = 1;
    request->fetched_pages = 0;
}

void jobs_end(struct volume *volume, struct request *request, bool internal)
{
    if (--request->jobs_left)
        return;
    if (internal)
        request->done(request);
    else
        request_worked(volume, request);
}

void jobs_add_own(struct volume *volume, struct request *request, const struct job_plan *plan)
{
    jobs_begin(request);
    jobs_add(volume, request, plan, request->offset, request->length);
    jobs_end(volume, request, true);
}

uint64_t job_page_length(const struct job *job, size_t slot)
{
    return page_part(job->claim.run.first + slot, 0, job->volume->backing->bytes).length;
}

static void drop_frames(struct job *job)
{
    for (struct slot *slot = job->slots; slot < job->slots + slot_count(job); slot++) {
        if (slot->cached)
            cache_unpin(job->volume->cache, slot->cached);
        if (slot->fresh)
            cache_unpin(job->volume->cache, slot->fresh);
        *slot = (struct slot){0};
    }
}

int job_take_frames(struct job *job, bool (*needs_fresh)(const struct job *job, size_t slot))
{
    struct cache *cache = job->volume->cache;
    size_t needed = 0;
    for (size_t i = 0; i < slot_count(job); i++) {
        struct slot *slot = &job->slots[i];
        slot->cached = cache_find(cache, job->claim.run.first + i);
        if (!slot->cached)
            slot->dirty = dirty_find(&job->volume->writeback.dirty, job->claim.run.first + i);
        if (slot->dirty && slot->dirty->is_complete)
            slot->cached = slot->dirty->frame;
        if (slot->cached)
            cache_pin(slot->cached);
        needed += !needs_fresh || needs_fresh(job, i);
    }
    struct frame *borrowed[JOB_MAX_PAGES];
    int failure = cache_borrow(cache, borrowed, needed);
    if (failure) {
        drop_frames(job);
        return failure;
    }
    for (size_t i = 0, next = 0; next < needed; i++)
        if (!needs_fresh || needs_fresh(job, i))
            job->slots[i].fresh = borrowed[next++];
    return 0;
}

uint64_t job_post_hint(struct job *job, enum hint_kind kind, uint64_t missed_pages)
{
    struct hint hint = {
        .kind = kind,
        .missed_pages = (uint32_t)missed_pages,
        .offset = job->offset,
        .length = job->length,
        .request_bytes = job->request->length,
        .start_ns = job->request->start_ns,
        .end_ns = clock_now_ns(),
    };
    return hints_post(&job->volume->hints, &hint);
}

static void settle(struct job *job)
{
    struct volume *volume = job->volume;
    if (job->plan->settle)
        job->plan->settle(job);
    drop_frames(job);
    range_lock_release(&volume->ranges, &job->claim);
    if (!job->request->result)
        job->request->result = job->result;
    jobs_end(volume, job->request, job->plan->internal);
    free(job);

    /* Soon misses would evict pages that the policy has not yet had the chance to keep. */
    const struct cache_counters *held = cache_counters(volume->cache);
    if (cache_used_pages(held) > held->budget_pages + volume->transit_pages / 4)
        hints_alert(&volume->hints);
}

static void on_io_done(struct backing_io *io)
{
    struct job_io *own = CONTAINER_OF(io, struct job_io, io);
    struct job *job = own->job;
    struct volume *volume = job->volume;
    pthread_mutex_lock(&volume->lock);
    int result = volume_note_io(volume, io);
    free(own);
    if (!job->result)
        job->result = result;
    if (--job->ios_left == 0) {
        if (job->next_step)
            list_append(&volume->runnable, &job->link);
        else
            settle(job);
    }
    volume_unlock_and_run(volume);
}

/* It is submitted when the step returns, so a step has the job to itself. */
static struct job_io *add_io(struct job *job, const struct backing_io *io, size_t part_count)
{
    struct job_io *own = malloc(sizeof *own + part_count * sizeof *own->parts);
    if (!own) {
        job->result = -ENOMEM;
        return NULL;
    }
    own->job = job;
    own->io = *io;
    own->io.parts = own->parts;
    own->io.part_count = part_count;
    own->io.done = on_io_done;
    list_append(&job->unsent, &own->io.link);
    job->ios_left++;
    return own;
}

void job_operate(struct job *job, const struct backing_io *operation)
{
    add_io(job, operation, 0);
}

static const struct frame *frame_to_move(const struct slot *slot)
{
    return slot->fresh ? slot->fresh : slot->dirty->frame;
}

void job_transfer(struct job *job, enum backing_op op, uint64_t offset, uint64_t length)
{
    struct page_run run = pages_touched(offset, length);
    struct job_io *own =
        add_io(job, &(struct backing_io){.op = op, .offset = offset, .length = length}, run.count);
    for (size_t i = 0; own && i < run.count; i++) {
        struct page_part part = page_part(run.first + i, offset, length);
        size_t slot = run.first + i - job->claim.run.first;
        const uint8_t *data = slot_count(job) ? frame_to_move(&job->slots[slot])->data : zero_page;
        own->parts[i] = (struct iovec){(void *)(data + part.in_page), part.length};
    }
}

void job_fill(struct job *job, size_t first_slot, size_t count)
{
    uint64_t offset = (job->claim.run.first + first_slot) * PAGE_BYTES;
    job_transfer(job, BACKING_READ, offset,
                 min_u64(count * PAGE_BYTES, job->volume->backing->bytes - offset));
}

void job_fill_fresh(struct job *job)
{
    size_t count = job->claim.run.count;
    for (size_t first = 0, end; first < count; first = end + 1) {
        for (end = first; end < count && job->slots[end].fresh;)
            end++;
        if (end > first)
            job_fill(job, first, end - first);
    }
}

void job_overlay_dirty(struct job *job)
{
    for (const struct slot *slot = job->slots; slot < job->slots + job->claim.run.count; slot++)
        if (slot->dirty && slot->fresh)
            dirty_overlay(slot->dirty, slot->fresh->data);
}

/* Runs steps until one has I/O, and submits that. False if the job ended without any more. */
static bool run_steps(struct job *job)
{
    list_init(&job->unsent);
    while (job->next_step && !job->ios_left) {
        job_step *step = job->next_step;
        job->next_step = NULL;
        step(job);
    }
    if (!job->ios_left)
        return false;

    /* The job may be gone as soon as the last is submitted. */
    struct backing *backing = job->volume->backing;
    struct list ios;
    list_init(&ios);
    list_splice(&ios, &job->unsent);
    for (struct backing_io *io; (io = list_pop(&ios, struct backing_io, link));)
        backing_submit(backing, io);
    return true;
}

/* In the same hold of the lock as the release that granted them, so that a page which one job has
 * just read is still there for the next. */
static void gather_granted(struct volume *volume)
{
    for (struct range_claim *claim; (claim = range_lock_peek(&volume->ranges));) {
        struct job *job = CONTAINER_OF(claim, struct job, claim);
        int failure = job->plan->gather ? job->plan->gather(job) : 0;
        if (failure == -EAGAIN)
            return;
        range_lock_collect(claim);
        job->result = failure;
        if (failure)
            settle(job);
        else
            list_append(&volume->runnable, &job->link);
    }
}

void volume_unlock_and_run(struct volume *volume)
{
    for (;;) {
        struct list runnable, completed, ended;
        list_init(&runnable);
        list_init(&completed);
        list_init(&ended);
        gather_granted(volume);
        while (volume->writeback.has_news) {
            writeback_run(volume);
            gather_granted(volume);
        }
        list_splice(&runnable, &volume->runnable);
        list_splice(&completed, &volume->completed);
        struct backing_io *sync = flush_next_sync(volume);
        pthread_mutex_unlock(&volume->lock);

        if (sync)
            backing_submit(volume->backing, sync);
        for (struct job *job; (job = list_pop(&runnable, struct job, link));)
            if (!run_steps(job))
                list_append(&ended, &job->link);
        for (struct request *request; (request = list_pop(&completed, struct request, link));)
            request->done(request);
        if (list_empty(&ended))
            return;

        pthread_mutex_lock(&volume->lock);
        for (struct job *job; (job = list_pop(&ended, struct job, link));)
            settle(job);
    }
}
