/* SPDX-License-Identifier: BSD-3-Clause */
/* The new bytes are put together in fresh frames, which the store writes from, and which replace
 * the cached ones only once it has. So the cache never holds what the store refused. */
#include "volume/write.h"

#include <errno.h>
#include <string.h>

static struct page_part written_part(const struct job *job, size_t slot)
{
    return page_part(job->claim.run.first + slot, job->offset, job->length);
}

static bool covers_page(const struct job *job, size_t slot)
{
    return written_part(job, slot).length == job_page_length(job, slot);
}

static bool splits_sector(const struct job *job, size_t slot)
{
    uint64_t sector_bytes = job->volume->backing->sector_bytes;
    struct page_part part = written_part(job, slot);
    uint64_t end = part.in_page + part.length;
    return part.in_page % sector_bytes || (end % sector_bytes && end != job_page_length(job, slot));
}

/* Whole sectors of a page that is not cached are written alone: no read, and nothing to keep. */
static bool knows_whole_page(const struct job *job, size_t slot)
{
    return covers_page(job, slot) || job->slots[slot].cached || splits_sector(job, slot) ||
           job->request->expected;
}

/* If dirty pages in its way could not be cleaned, the request has failed by now. */
static int gather(struct job *job)
{
    return job->request->result ? job->request->result : job_take_frames(job, NULL);
}

static int compare_old_bytes(const struct job *job)
{
    const uint8_t *expected = job->request->expected;
    for (size_t i = 0; i < job->claim.run.count; i++) {
        struct page_part part = written_part(job, i);
        const uint8_t *found = job->slots[i].fresh->data + part.in_page;
        for (uint64_t at = 0; at < part.length; at++) {
            if (found[at] != expected[part.in_range + at]) {
                job->request->mismatch_at = part.in_range + at;
                return -EILSEQ;
            }
        }
    }
    return 0;
}

static void merge_and_write(struct job *job)
{
    if (!job->result && job->request->expected)
        job->result = compare_old_bytes(job);
    if (job->result)
        return;
    const struct request *request = job->request;
    for (size_t i = 0; i < job->claim.run.count; i++) {
        struct page_part part =
            page_part(job->claim.run.first + i, request->offset, request->length);
        uint8_t *target = job->slots[i].fresh->data + part.in_page;
        if (request->type == REQUEST_ZERO)
            memset(target, 0, part.length);
        else
            memcpy(target, (const char *)request->from + part.in_range, part.length);
    }

    const struct backing *backing = job->volume->backing;
    uint64_t start = round_down(job->offset, backing->sector_bytes);
    uint64_t end = round_up(job->offset + job->length, backing->sector_bytes);
    job_transfer(job, BACKING_WRITE, start, min_u64(end, backing->bytes) - start);
}

static void load_old_bytes(struct job *job)
{
    for (size_t i = 0; i < job->claim.run.count; i++) {
        const struct slot *slot = &job->slots[i];
        if (covers_page(job, i) && !job->request->expected)
            continue;
        if (slot->cached)
            memcpy(slot->fresh->data, slot->cached->data, PAGE_BYTES);
        else if (knows_whole_page(job, i))
            job_fill(job, i, 1);
    }
    job->next_step = merge_and_write;
}

static void count_mistakes(struct job *job)
{
    struct write_rules *rules = &job->volume->writeback.rules;
    write_rules_saw_write(rules, job->claim.run, false);
    for (size_t i = 0; i < job->claim.run.count; i++)
        if (!job->slots[i].cached && splits_sector(job, i))
            write_rules_saw_merge(rules, job->claim.run.first + i);
    write_rules_saw_store_write(rules, job->offset, job->length);
}

static void settle(struct job *job)
{
    struct volume *volume = job->volume;
    if (job->result == -EILSEQ)
        return;
    if (job->result) {
        cache_drop(volume->cache, job->claim.run); /* the store may have taken any part of it */
        return;
    }
    count_mistakes(job);
    bool stays = volume->tuning.write.allocate && !job->request->bypasses;
    uint64_t serial = job_post_hint(job, stays ? HINT_WRITE : HINT_WRITE_UNCACHED, 0);
    for (size_t i = 0; i < job->claim.run.count; i++)
        if (knows_whole_page(job, i))
            cache_install(volume->cache, job->slots[i].fresh, job->claim.run.first + i, serial);
    if (!stays)
        volume_retire(volume, job->claim.run,
                      job->request->bypasses ? BYPASS_LARGE_REQUEST : BYPASS_WRITE_INVALIDATE);
}

/* The two kinds of job queue for the range together, so nothing can be dirtied between them. */
void write_through(struct volume *volume, struct request *request, uint64_t offset, uint64_t length)
{
    static const struct job_plan plan = {gather, load_old_bytes, settle, .internal = false};
    if (writeback_is_active(&volume->writeback))
        jobs_add(volume, request, &clean_first_plan, offset, length);
    jobs_add(volume, request, &plan, offset, length);
}
