/* SPDX-License-Identifier: BSD-3-Clause */
/* The new bytes are put together in fresh frames, which the store writes from, and which replace
 * the cached ones only once it has. So the cache never holds what the store refused. */
#include "volume/write.h"

#include <string.h>

static struct page_part written_part(const struct job *job, size_t slot)
{
    return page_part(job->claim.run.first + slot, job->offset, job->length);
}

/* Less than a page only at the end of the store. */
static uint64_t page_length(const struct job *job, size_t slot)
{
    return page_part(job->claim.run.first + slot, 0, job->volume->backing->bytes).length;
}

static bool covers_page(const struct job *job, size_t slot)
{
    return written_part(job, slot).length == page_length(job, slot);
}

static bool splits_sector(const struct job *job, size_t slot)
{
    uint64_t sector_bytes = job->volume->backing->sector_bytes;
    struct page_part part = written_part(job, slot);
    uint64_t end = part.in_page + part.length;
    return part.in_page % sector_bytes || (end % sector_bytes && end != page_length(job, slot));
}

/* Whole sectors of a page that is not cached are written alone: no read, and nothing to keep. */
static bool knows_whole_page(const struct job *job, size_t slot)
{
    return covers_page(job, slot) || job->slots[slot].cached || splits_sector(job, slot);
}

static bool always(const struct slot *slot)
{
    return true;
}

static int gather(struct job *job)
{
    return job_take_frames(job, always);
}

static void merge_and_write(struct job *job)
{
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
        if (covers_page(job, i))
            continue;
        if (slot->cached)
            memcpy(slot->fresh->data, slot->cached->data, PAGE_BYTES);
        else if (splits_sector(job, i))
            job_fill(job, i, 1);
    }
    job->next_step = merge_and_write;
}

static void settle(struct job *job)
{
    struct cache *cache = job->volume->cache;
    if (job->result) {
        cache_drop(cache, job->claim.run); /* the store may have taken any part of it */
        return;
    }
    uint64_t serial = job_post_hint(job, HINT_WRITE, 0);
    for (size_t i = 0; i < job->claim.run.count; i++)
        if (knows_whole_page(job, i))
            cache_install(cache, job->slots[i].fresh, job->claim.run.first + i, serial);
}

const struct job_plan write_plan = {gather, load_old_bytes, settle, .internal = false};
