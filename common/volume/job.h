/* SPDX-License-Identifier: BSD-3-Clause */
/* A job is a part of a request that may need the store. Every job goes the same way:
 *
 *     1. It waits for the range lock on its pages. So no fill can install bytes older than a write,
 *        writes to one sector reach the store in turn, and a second miss finds the first's page.
 *     2. gather: it takes its frames, waiting its turn if too many are in transit.
 *     3. steps: each submits I/O and names the step to follow once all of that is over.
 *     4. settle: it changes the cache, and gives up its frames and its range.
 *
 * A job belongs to the volume, not to a connection, so a client that leaves changes none of this.
 */
#pragma once

#include "volume/internal.h"

enum { JOB_MAX_PAGES = 512 };

struct job;

typedef void job_step(struct job *job);

struct job_plan {
    /* Under the lock. -EAGAIN, with nothing taken, to be called again. NULL if it has no slots. */
    int (*gather)(struct job *job);

    job_step *first_step; /* without the lock */
    job_step *settle;     /* under the lock, even after a failure; may be NULL */

    /* The volume's own requests are not counted, and their `done` is called under the lock. */
    bool internal;

    bool shares_range; /* it touches no page, so it need not wait for any */
};

/* One of the job's pages. Both frames are pinned, and any member may be NULL. */
struct slot {
    struct frame *cached; /* the whole page as it was, clean or dirty */
    struct frame *fresh;  /* borrowed, for what it is to hold */
    struct dirty_page *dirty, *successor;
};

/* The frame with all that was known of the page, if anything was. */
static inline struct frame *slot_known_frame(const struct slot *slot)
{
    return slot->dirty ? slot->dirty->frame : slot->cached;
}

struct job {
    struct list link;
    struct range_claim claim;
    const struct job_plan *plan;
    struct volume *volume;
    struct request *request;
    uint64_t offset;
    uint64_t length;

    job_step *next_step;
    struct list unsent; /* the running step's I/O */
    size_t ios_left;
    int result; /* the first failure */

    uint64_t absent_pages;  /* when it was queued */
    uint64_t zeroed_length; /* by writing, where the store cannot do better */
    struct slot slots[];
};

/* The most pages in one job that has slots. */
uint64_t job_max_pages(const struct volume *volume);

/* Queues jobs for some of a request's bytes, under the lock, and returns how many pages they have.
 * Out of memory, the request fails. */
uint64_t jobs_add(struct volume *volume, struct request *request, const struct job_plan *plan,
                  uint64_t offset, uint64_t length);

/* Brackets the calls of jobs_add() for one request, which may turn out to need none. */
void jobs_begin(struct request *request);
void jobs_end(struct volume *volume, struct request *request, bool internal);

/* All three, for a request of the volume's own. */
void jobs_add_own(struct volume *volume, struct request *request, const struct job_plan *plan);

/* For gather: pins what is cached, and borrows a frame for each page that `needs_fresh`, or for
 * all if that is NULL. */
int job_take_frames(struct job *job, bool (*needs_fresh)(const struct job *job, size_t slot));

/* Less than a page only at the end of the store. */
uint64_t job_page_length(const struct job *job, size_t slot);

/* For steps. A transfer moves each slot's fresh frame, or else its dirty one. A job with no slots
 * writes zeroes. */
void job_transfer(struct job *job, enum backing_op op, uint64_t offset, uint64_t length);
void job_fill(struct job *job, size_t first_slot, size_t count);
void job_fill_fresh(struct job *job);    /* one read for each run of fresh frames */
void job_overlay_dirty(struct job *job); /* on those, once they are filled */
void job_operate(struct job *job, const struct backing_io *operation);

/* For settle. Returns the hint's serial number. */
uint64_t job_post_hint(struct job *job, enum hint_kind kind, uint64_t missed_pages);

/* The part of a range of bytes that lies in one page. */
struct page_part {
    uint64_t in_page;
    uint64_t in_range;
    uint64_t length;
};

static inline struct page_part page_part(uint64_t page, uint64_t offset, uint64_t length)
{
    uint64_t start = max_u64(page * PAGE_BYTES, offset);
    uint64_t end = min_u64((page + 1) * PAGE_BYTES, offset + length);
    return (struct page_part){start % PAGE_BYTES, start - offset, end - start};
}

static inline struct byte_range part_range(struct page_part part)
{
    return (struct byte_range){part.in_page, part.in_page + part.length};
}
