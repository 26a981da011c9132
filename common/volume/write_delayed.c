/* SPDX-License-Identifier: BSD-3-Clause */
/* A write that is acknowledged from memory. It reads nothing: where the rest of a page is not
 * known, the dirty record says which bytes are. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "volume/write.h"

static int gather(struct job *job)
{
    return job_take_frames(job, NULL);
}

static void merge(struct job *job)
{
    const struct request *request = job->request;
    for (size_t i = 0; i < job->claim.run.count; i++) {
        struct slot *slot = &job->slots[i];
        uint64_t page = job->claim.run.first + i;
        struct page_part part = page_part(page, request->offset, request->length);
        const struct frame *known = slot_known_frame(slot);
        if (known && part.length < PAGE_BYTES)
            memcpy(slot->fresh->data, known->data, PAGE_BYTES);
        memcpy(slot->fresh->data + part.in_page, (const char *)request->from + part.in_range,
               part.length);

        /* What lies beyond the store's end counts as written, so that its last page can be full. */
        struct byte_range written = part_range(part);
        if (written.end == job_page_length(job, i))
            written.end = PAGE_BYTES;
        slot->successor = dirty_prepare(slot->dirty, page, written);
        if (!slot->successor)
            job->result = -ENOMEM;
    }
}

static void settle(struct job *job)
{
    struct writeback *writeback = &job->volume->writeback;
    writeback->admitted_pages -= job->claim.run.count;
    writeback->has_news = true;
    for (struct slot *slot = job->slots; slot < job->slots + job->claim.run.count; slot++) {
        if (job->result)
            free(slot->successor);
        else
            dirty_commit(&writeback->dirty, slot->successor, slot->fresh, slot->cached,
                         job->request->start_ns);
    }
    if (job->result)
        return;
    job_post_hint(job, HINT_WRITE_UNCACHED, 0);
    write_rules_saw_write(&writeback->rules, job->claim.run, true);
}

void write_delayed(struct volume *volume, struct request *request)
{
    static const struct job_plan plan = {gather, merge, settle, .internal = false};
    volume->writeback.admitted_pages +=
        jobs_add(volume, request, &plan, request->offset, request->length);
}
