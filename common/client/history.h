/* SPDX-License-Identifier: BSD-3-Clause */
/* When and how the client last touched each page that we remember, cached or not.
 *
 * Time is the number of pages that the client has moved, because that is what pushes older pages
 * out of its cache. A *record* is a run of pages with one past, within one aligned chunk. Records
 * of one *profile* that were last touched in one *generation* form a *cohort*. Cohorts grow old and
 * merge as wholes, so nothing ever visits a record to age it.
 */
#pragma once

#include "util/page.h"

enum {
    CHUNK_PAGES = 16, /* bounds how far a look-up searches for a record's start */
    PROFILES = 60,
    GENERATIONS = 48,
};

enum standing { ABSENT, HELD, FETCHING, STANDINGS };

/* Holds any page of a disk of 2^64 bytes. */
struct record {
    uint64_t first : 52;
    uint64_t count : 5;
    uint64_t standing : 2;
    uint64_t unconfirmed : 1; /* its last read has not yet shown as an access time */
    uint64_t touched : 56;
    uint64_t profile : 8;
    float heat; /* a count of touches that decays, as of the last one */

    uint32_t next_in_bucket, older, newer; /* the history's own */
};

struct cohort {
    uint64_t pages; /* of any standing */
    struct {
        uint32_t oldest, newest;
    } queues[STANDINGS];
};

/* Others only read it. */
struct history {
    uint64_t starts[GENERATIONS]; /* oldest first */
    struct cohort cohorts[GENERATIONS][PROFILES];
    unsigned generation_count;
    uint64_t pages[STANDINGS];
    uint32_t record_count;
    uint32_t record_limit;

    struct record *records; /* 0 stands for none */
    uint32_t capacity, used, first_free;
    uint32_t *buckets; /* as many as `capacity` */
};

static inline struct page_run record_run(const struct record *record)
{
    return (struct page_run){record->first, record->count};
}

/* The start of the run, as far as it lies in one chunk. */
static inline struct page_run first_chunk_of(struct page_run run)
{
    return (struct page_run){run.first, min_u64(run.count, CHUNK_PAGES - run.first % CHUNK_PAGES)};
}

void history_init(struct history *history);
void history_free(struct history *history);

/* Sets record_limit. If there are more records, remove some and call history_shrink(). */
void history_set_memory_limit(struct history *history, uint64_t bytes);
void history_shrink(struct history *history);
uint64_t history_memory_bytes(const struct history *history);

/* Whether `count` more records fit. It may move all records. */
bool history_reserve(struct history *history, uint32_t count);

/* Opens a generation, merging two others if need be. Those older than `horizon` go first. */
void history_open_generation(struct history *history, uint64_t now, uint64_t horizon);
unsigned history_generation_of(const struct history *history, const struct record *record);

/* Copies in a record of pages that have none. It needs one reserved record. */
struct record *history_add(struct history *history, const struct record *record);
void history_remove(struct history *history, struct record *record);
void history_set_standing(struct history *history, struct record *record, enum standing standing);

/* The record of the first page of a run that has one, or NULL. The run lies within one chunk. */
struct record *history_find(const struct history *history, struct page_run run);

/* Likewise, but what the record has outside the run is split off. It needs two reserved records. */
struct record *history_isolate(struct history *history, struct page_run run);

/* Any record, by a random number; NULL if that number names none. */
struct record *history_pick(const struct history *history, uint64_t number);

/* The record at one end of a cohort's queue, or NULL. */
struct record *history_peek(const struct history *history, const struct cohort *cohort,
                            enum standing standing, bool newest);

/* Calls `visit`, which may remove its record, for all records. */
void history_for_each(struct history *history, void (*visit)(void *context, struct record *record),
                      void *context);

/* Checks every invariant, slowly. */
bool history_is_sound(const struct history *history);
