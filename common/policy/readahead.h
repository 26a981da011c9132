/* SPDX-License-Identifier: BSD-3-Clause */
/* Reads ahead of sequential streams.
 *
 * Like a policy it is a state machine with no threads or clock. Unlike one, it hears of each read
 * as it arrives, so that no client can outrun it, and so its work per read is small and bounded.
 * What takes a look at the client's files is done apart: a survey needs none of its state.
 *
 * A stream has a window of pages before it, which is topped up when half is left. The window
 * doubles while its pages are used and halves while they are not. It never reaches further than
 * most earlier streams of that length went on, so short runs of reads cost the store nothing.
 */
#pragma once

#include "policy/streams.h"

struct readahead_host {
    void *context;

    /* Starts to fetch those pages of the run that are on the disk and not resident, to be awaited
     * (see cache/cache.h). False if it cannot now. */
    bool (*fetch)(void *context, struct page_run run);

    /* The pages will not be read after all. */
    void (*abandon)(void *context, struct page_run run);
};

enum read_outcome {
    READ_HIT,
    READ_JOINED, /* it waits for a fetch that is under way */
    READ_MISSED,
};

/* What is known of the file that a stream is in. */
struct survey {
    struct route route;   /* empty if nothing is */
    uint64_t file_page;   /* where in the file the route starts */
    uint64_t least_pages; /* the policy would have it fetched in blocks of this size */
};

struct readahead;

/* It starts switched off. NULL if memory is out. */
struct readahead *readahead_create(const struct readahead_host *host);
void readahead_destroy(struct readahead *readahead);
uint64_t readahead_memory_bytes(void);

void readahead_tune(struct readahead *readahead, const struct tuning *tuning);
void readahead_set_budget(struct readahead *readahead, uint64_t pages, uint64_t transit_pages);

void readahead_saw_read(struct readahead *readahead, struct page_run run,
                        enum read_outcome outcome);

/* Whether a read that missed is the start of a longer file. If so, readahead_expect() makes it a
 * stream without waiting for a second read. */
bool readahead_opens_file(const struct policy_host *host, struct page_run run);
void readahead_expect(struct readahead *readahead, struct page_run run);

/* Lists the last page of each stream that has moved since it was last listed. */
size_t readahead_list_moved(struct readahead *readahead, uint64_t pages[STREAMS_MAX]);
struct survey readahead_survey(const struct policy_host *host, const struct policy *policy,
                               uint64_t page);
void readahead_follow(struct readahead *readahead, const struct survey *survey);
