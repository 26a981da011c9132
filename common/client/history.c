/* SPDX-License-Identifier: BSD-3-Clause */
#include "client/history.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "util/random.h"

enum {
    RECORD_BYTES = sizeof(struct record) + sizeof(uint32_t), /* with its bucket */
    MIN_RECORDS = 4 * CHUNK_PAGES,
    MAX_RECORDS = INT32_MAX,
};

static uint32_t index_of(const struct history *history, const struct record *record)
{
    return (uint32_t)(record - history->records);
}

/* A chunk's pages have adjacent buckets, so that a search among them stays in the CPU's cache. */
static uint32_t *bucket_of(const struct history *history, uint64_t page)
{
    uint64_t base = (hash_u64(page / CHUNK_PAGES) >> 32) * (history->capacity - CHUNK_PAGES) >> 32;
    return &history->buckets[base + page % CHUNK_PAGES];
}

static void add_to_bucket(struct history *history, struct record *record)
{
    uint32_t *bucket = bucket_of(history, record->first);
    record->next_in_bucket = *bucket;
    *bucket = index_of(history, record);
}

unsigned history_generation_of(const struct history *history, const struct record *record)
{
    unsigned low = 0, high = history->generation_count - 1;
    if (record->touched >= history->starts[high])
        return high;
    while (high - low > 1) {
        unsigned middle = (low + high) / 2;
        if (record->touched >= history->starts[middle])
            low = middle;
        else
            high = middle;
    }
    return low;
}

static struct cohort *cohort_of(struct history *history, const struct record *record)
{
    return &history->cohorts[history_generation_of(history, record)][record->profile];
}

/* Makes two records neighbours in a queue. Either may be 0, for the queue's end. */
static void join(struct history *history, struct cohort *cohort, enum standing standing,
                 uint32_t older, uint32_t newer)
{
    *(older ? &history->records[older].newer : &cohort->queues[standing].oldest) = newer;
    *(newer ? &history->records[newer].older : &cohort->queues[standing].newest) = older;
}

static void link_between(struct history *history, struct cohort *cohort, struct record *record,
                         uint32_t older, uint32_t newer)
{
    join(history, cohort, record->standing, older, index_of(history, record));
    join(history, cohort, record->standing, index_of(history, record), newer);
}

static void enqueue(struct history *history, struct cohort *cohort, struct record *record)
{
    link_between(history, cohort, record, cohort->queues[record->standing].newest, 0);
    cohort->pages += record->count;
    history->pages[record->standing] += record->count;
}

static void dequeue(struct history *history, struct cohort *cohort, const struct record *record)
{
    join(history, cohort, record->standing, record->older, record->newer);
    cohort->pages -= record->count;
    history->pages[record->standing] -= record->count;
}

void history_init(struct history *history)
{
    memset(history, 0, sizeof *history);
    history->generation_count = 1;
    history->used = 1;
}

void history_free(struct history *history)
{
    free(history->records);
    free(history->buckets);
}

/* Fills the free slots with the last records, so that the rest of the array can go. */
static void compact(struct history *history)
{
    struct record *records = history->records;
    uint32_t hole = 1;
    for (uint32_t i = history->record_count + 1; i < history->used; i++) {
        if (!records[i].count)
            continue;
        while (records[hole].count)
            hole++;
        records[hole] = records[i];
        link_between(history, cohort_of(history, &records[i]), &records[hole], records[i].older,
                     records[i].newer);
    }
    history->used = history->record_count + 1;
    history->first_free = 0;
}

/* Without the memory it stays as large as it was. */
static void resize(struct history *history, uint32_t capacity)
{
    compact(history);
    struct record *records = reallocarray(history->records, capacity, sizeof *records);
    if (records)
        history->records = records;
    uint32_t *buckets = records ? reallocarray(history->buckets, capacity, sizeof *buckets) : NULL;
    if (buckets)
        history->buckets = buckets;
    if (buckets || capacity < history->capacity)
        history->capacity = capacity;
    if (!history->capacity)
        return;
    memset(history->buckets, 0, history->capacity * sizeof *buckets);
    for (uint32_t i = 1; i < history->used; i++)
        add_to_bucket(history, &history->records[i]);
}

/* The limit leaves an eighth unused, so that one that wavers does not rebuild the table. */
void history_set_memory_limit(struct history *history, uint64_t bytes)
{
    uint64_t most = min_u64(bytes / RECORD_BYTES, MAX_RECORDS);
    uint64_t least = most - most / 8;
    if (history->record_limit >= most || history->record_limit < least)
        history->record_limit = (uint32_t)max_u64((least + most) / 2, MIN_RECORDS);
}

void history_shrink(struct history *history)
{
    assert(history->record_count <= history->record_limit);
    if (history->capacity > history->record_limit + 1)
        resize(history, history->record_limit + 1);
}

uint64_t history_memory_bytes(const struct history *history)
{
    return (uint64_t)history->capacity * RECORD_BYTES;
}

bool history_reserve(struct history *history, uint32_t count)
{
    uint32_t needed = history->record_count + count;
    if (needed >= history->capacity && history->capacity <= history->record_limit)
        resize(history, min_u64(UINT64_C(2) * needed + MIN_RECORDS, history->record_limit) + 1);
    return needed < history->capacity;
}

static void merge_with_next(struct history *history, unsigned old)
{
    unsigned young = old + 1;
    for (unsigned profile = 0; profile < PROFILES; profile++) {
        struct cohort *into = &history->cohorts[old][profile];
        const struct cohort *from = &history->cohorts[young][profile];
        into->pages += from->pages;
        for (enum standing standing = 0; from->pages && standing < STANDINGS; standing++) {
            if (!from->queues[standing].oldest)
                continue;
            join(history, into, standing, into->queues[standing].newest,
                 from->queues[standing].oldest);
            into->queues[standing].newest = from->queues[standing].newest;
        }
    }
    size_t later = --history->generation_count - young;
    memmove(history->starts + young, history->starts + young + 1, later * sizeof *history->starts);
    memmove(history->cohorts + young, history->cohorts + young + 1,
            later * sizeof *history->cohorts);
}

/* The first of the two neighbours whose ages differ by the smallest factor. */
static unsigned most_alike(const struct history *history, uint64_t now, uint64_t horizon)
{
    const uint64_t *starts = history->starts;
    if (now - starts[2] > horizon)
        return 0;
    unsigned best = 0;
    double best_ratio = 0;
    for (unsigned i = 0; i + 2 < history->generation_count; i++) {
        double ratio = (double)(now - starts[i + 2]) / (double)(now - starts[i]);
        if (ratio > best_ratio) {
            best_ratio = ratio;
            best = i;
        }
    }
    return best;
}

void history_open_generation(struct history *history, uint64_t now, uint64_t horizon)
{
    assert(now > history->starts[history->generation_count - 1]);
    if (history->generation_count == GENERATIONS)
        merge_with_next(history, most_alike(history, now, horizon));
    memset(history->cohorts[history->generation_count], 0, sizeof *history->cohorts);
    history->starts[history->generation_count++] = now;
}

static struct record *copy_in(struct history *history, const struct record *record)
{
    assert(history->record_count + 1 < history->capacity);
    struct record *copy = &history->records[history->first_free];
    if (history->first_free)
        history->first_free = copy->next_in_bucket;
    else
        copy = &history->records[history->used++];
    *copy = *record;
    add_to_bucket(history, copy);
    history->record_count++;
    return copy;
}

struct record *history_add(struct history *history, const struct record *record)
{
    struct record *copy = copy_in(history, record);
    enqueue(history, cohort_of(history, copy), copy);
    return copy;
}

void history_remove(struct history *history, struct record *record)
{
    dequeue(history, cohort_of(history, record), record);
    uint32_t *slot = bucket_of(history, record->first);
    while (*slot != index_of(history, record))
        slot = &history->records[*slot].next_in_bucket;
    *slot = record->next_in_bucket;
    *record = (struct record){.next_in_bucket = history->first_free};
    history->first_free = index_of(history, record);
    history->record_count--;
}

void history_set_standing(struct history *history, struct record *record, enum standing standing)
{
    struct cohort *cohort = cohort_of(history, record);
    dequeue(history, cohort, record);
    record->standing = standing;
    enqueue(history, cohort, record);
}

static struct record *starting_at(const struct history *history, uint64_t page)
{
    for (uint32_t at = *bucket_of(history, page); at; at = history->records[at].next_in_bucket)
        if (history->records[at].first == page)
            return &history->records[at];
    return NULL;
}

struct record *history_find(const struct history *history, struct page_run run)
{
    if (!history->record_count)
        return NULL;
    struct record *record = NULL;
    for (uint64_t back = 0; !record && back <= run.first % CHUNK_PAGES; back++)
        record = starting_at(history, run.first - back);
    if (record && runs_overlap(record_run(record), run))
        return record;
    record = NULL;
    for (uint64_t page = run.first + 1; !record && page < run_end(run); page++)
        record = starting_at(history, page);
    return record;
}

/* Returns the part from `page` on. */
static struct record *split(struct history *history, struct record *record, uint64_t page)
{
    struct record rest = *record;
    record->count = page - record->first;
    rest.first = page;
    rest.count -= record->count;
    struct record *tail = copy_in(history, &rest);
    link_between(history, cohort_of(history, record), tail, index_of(history, record),
                 record->newer);
    return tail;
}

struct record *history_isolate(struct history *history, struct page_run run)
{
    struct record *record = history_find(history, run);
    if (record && record->first < run.first)
        record = split(history, record, run.first);
    if (record && run_end(record_run(record)) > run_end(run))
        split(history, record, run_end(run));
    return record;
}

struct record *history_pick(const struct history *history, uint64_t number)
{
    uint32_t at = number % history->used;
    return at && history->records[at].count ? &history->records[at] : NULL;
}

struct record *history_peek(const struct history *history, const struct cohort *cohort,
                            enum standing standing, bool newest)
{
    uint32_t at = newest ? cohort->queues[standing].newest : cohort->queues[standing].oldest;
    return at ? &history->records[at] : NULL;
}

void history_for_each(struct history *history, void (*visit)(void *context, struct record *record),
                      void *context)
{
    for (uint32_t i = 1; i < history->used; i++)
        if (history->records[i].count)
            visit(context, &history->records[i]);
}

static bool record_is_sound(const struct history *history, const struct record *record)
{
    struct page_run run = record_run(record);
    for (uint64_t page = run.first; page < run_end(run); page++)
        if (history_find(history, (struct page_run){page, 1}) != record)
            return false;
    return run.count && first_chunk_of(run).count == run.count;
}

/* Adds the cohort's pages and records to the totals. */
static bool cohort_is_sound(const struct history *history, unsigned generation, unsigned profile,
                            uint64_t pages[STANDINGS], uint32_t *records)
{
    const struct cohort *cohort = &history->cohorts[generation][profile];
    uint64_t own_pages = 0;
    for (enum standing standing = 0; standing < STANDINGS; standing++) {
        uint32_t older = 0;
        for (uint32_t at = cohort->queues[standing].oldest; at; at = history->records[at].newer) {
            const struct record *record = &history->records[at];
            if (record->older != older || record->standing != standing ||
                record->profile != profile || !record_is_sound(history, record) ||
                history_generation_of(history, record) != generation)
                return false;
            own_pages += record->count;
            pages[standing] += record->count;
            ++*records;
            older = at;
        }
        if (cohort->queues[standing].newest != older)
            return false;
    }
    return own_pages == cohort->pages;
}

bool history_is_sound(const struct history *history)
{
    uint64_t pages[STANDINGS] = {0};
    uint32_t records = 0;
    for (unsigned generation = 0; generation < history->generation_count; generation++)
        for (unsigned profile = 0; profile < PROFILES; profile++)
            if (!cohort_is_sound(history, generation, profile, pages, &records))
                return false;
    return records == history->record_count && !memcmp(pages, history->pages, sizeof pages);
}
