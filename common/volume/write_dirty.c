/* SPDX-License-Identifier: BSD-3-Clause */
/* Gives dirty pages to the store. They stay as they are until it has taken them, and are then
 * ordinary cached pages. */
#include "volume/write.h"

/* A store takes whole sectors, and one operation at a time on a page. */
static bool needs_merging(const struct job *job, size_t slot)
{
    const struct dirty_page *dirty = job->slots[slot].dirty;
    uint64_t sector_bytes = job->volume->backing->sector_bytes;
    return dirty && !dirty->is_complete &&
           (dirty->range_count > 1 || dirty->ranges[0].start % sector_bytes ||
            dirty->ranges[0].end % sector_bytes);
}

static int gather(struct job *job)
{
    return job_take_frames(job, needs_merging);
}

/* The bytes of the disk that a slot's page goes to. */
struct stretch {
    uint64_t start, end;
};

static struct stretch stretch_of(const struct job *job, size_t index)
{
    const struct slot *slot = &job->slots[index];
    uint64_t base = (job->claim.run.first + index) * PAGE_BYTES;
    struct byte_range range = {0, slot->dirty ? PAGE_BYTES : 0};
    if (slot->dirty && !slot->cached && !slot->fresh)
        range = slot->dirty->ranges[0];
    return (struct stretch){base + range.start,
                            base + min_u64(range.end, job_page_length(job, index))};
}

static void for_each_stretch(struct job *job, void (*visit)(struct job *job, struct stretch))
{
    for (size_t i = 0; i < job->claim.run.count;) {
        struct stretch stretch = stretch_of(job, i++);
        while (i < job->claim.run.count && stretch_of(job, i).start == stretch.end)
            stretch.end = stretch_of(job, i++).end;
        if (stretch.end > stretch.start)
            visit(job, stretch);
    }
}

static void write_stretch(struct job *job, struct stretch stretch)
{
    job_transfer(job, BACKING_WRITE, stretch.start, stretch.end - stretch.start);
}

static void merge_and_write(struct job *job)
{
    if (job->result)
        return;
    job_overlay_dirty(job);
    for_each_stretch(job, write_stretch);
}

static void read_for_merging(struct job *job)
{
    job_fill_fresh(job);
    job->next_step = merge_and_write;
}

static void note_stretch(struct job *job, struct stretch stretch)
{
    write_rules_saw_store_write(&job->volume->writeback.rules, stretch.start,
                                stretch.end - stretch.start);
}

enum fate { FATE_NONE, FATE_CACHED, FATE_FINISHED, FATE_NOT_ALLOCATED };

/* A frame in a retiring slab would keep a shrunken cache's memory. */
static enum fate fate_of(const struct job *job, size_t index)
{
    const struct slot *slot = &job->slots[index];
    const struct frame *whole = slot->fresh ? slot->fresh : slot->cached;
    if (!slot->dirty || !whole || pool_frame_is_retiring(whole))
        return FATE_NONE;
    if (!job->volume->tuning.write.allocate)
        return FATE_NOT_ALLOCATED;
    return slot->dirty->is_finished ? FATE_FINISHED : FATE_CACHED;
}

static void cache_cleaned(struct job *job, size_t first, size_t end, enum fate fate)
{
    struct volume *volume = job->volume;
    struct page_run run = {job->claim.run.first + first, end - first};
    uint64_t serial = volume->hints.filling.last_serial;
    if (fate == FATE_CACHED)
        serial = volume_post_hint(volume, HINT_WRITTEN_BACK, run);
    for (size_t i = first; i < end; i++) {
        const struct slot *slot = &job->slots[i];
        cache_install(volume->cache, slot->fresh ? slot->fresh : slot->cached,
                      job->claim.run.first + i, serial);
    }
    if (fate != FATE_CACHED)
        volume_retire(volume, run,
                      fate == FATE_FINISHED ? BYPASS_FINISHED_UNIT : BYPASS_WRITE_INVALIDATE);
}

static void settle(struct job *job)
{
    struct writeback *writeback = &job->volume->writeback;
    size_t count = job->claim.run.count;
    if (job->result)
        return;
    for (size_t i = 0; i < count; i++)
        if (job->slots[i].fresh)
            write_rules_saw_merge(&writeback->rules, job->claim.run.first + i);
    for_each_stretch(job, note_stretch);

    for (size_t first = 0, end; first < count; first = end) {
        enum fate fate = fate_of(job, first);
        for (end = first + 1; end < count && fate_of(job, end) == fate;)
            end++;
        if (fate != FATE_NONE)
            cache_cleaned(job, first, end, fate);
    }
    dirty_drop(&writeback->dirty, job->claim.run);
    writeback->has_news = true;
}

const struct job_plan write_back_plan = {gather, read_for_merging, settle, .internal = true};
const struct job_plan clean_first_plan = {gather, read_for_merging, settle, .internal = false};
