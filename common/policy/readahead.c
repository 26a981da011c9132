/* SPDX-License-Identifier: BSD-3-Clause */
#include "policy/readahead.h"

#include <stdlib.h>

#define LIKELY (2.0 / 3)

enum {
    MIN_FETCH_PAGES = 16, /* less would save the store nothing */
    ROOM_DIVISOR = 4,     /* of the cache, for all windows together */
    RISK_DIVISOR = 8,     /* of its length, which a stream may waste whatever the odds */
    LENGTH_CLASSES = 64,
    REMEMBERED_STREAMS = 32, /* of each class */
};

/* What became of the streams that reached 2^n pages. */
struct fate {
    unsigned doubled, ended;
};

struct readahead {
    struct readahead_host host;
    struct streams streams;
    struct fate fates[LENGTH_CLASSES];
    uint64_t max_window; /* 0 while it is off */
    uint64_t room_pages;
};

static unsigned length_class(uint64_t length)
{
    return 63 - (unsigned)__builtin_clzll(length | 1);
}

static void note_fate(struct fate *fate, bool doubled)
{
    if (fate->doubled + fate->ended >= REMEMBERED_STREAMS)
        *fate = (struct fate){fate->doubled / 2, fate->ended / 2};
    ++*(doubled ? &fate->doubled : &fate->ended);
}

/* How much further a stream is likely to go. With no evidence, it is given the benefit of doubt. */
static uint64_t likely_pages(const struct readahead *readahead, uint64_t length)
{
    uint64_t reach = length;
    double chance = 1;
    for (unsigned rank = length_class(length); reach - length < readahead->max_window; rank++) {
        const struct fate *fate = &readahead->fates[rank];
        chance *= (fate->doubled + 1.0) / (fate->doubled + fate->ended + 1.0);
        if (chance < LIKELY)
            break;
        reach = UINT64_C(2) << rank;
    }
    return reach - length;
}

static void abandon(const struct readahead *readahead, const struct route *route)
{
    for (size_t i = 0; i < route->count; i++)
        readahead->host.abandon(readahead->host.context, route->runs[i]);
}

static void cut_lead(const struct readahead *readahead, struct stream *stream, uint64_t lead)
{
    struct route unwanted = route_slice(&stream->route, lead, stream->lead - lead);
    abandon(readahead, &unwanted);
    stream->lead = lead;
}

static void on_ended(struct streams *streams, struct stream *stream)
{
    struct readahead *readahead = CONTAINER_OF(streams, struct readahead, streams);
    note_fate(&readahead->fates[length_class(stream->length)], false);
    cut_lead(readahead, stream, 0);
}

/* The streams that are reading ahead share the room equally. */
static uint64_t window_limit(const struct readahead *readahead, const struct stream *stream)
{
    const struct streams *streams = &readahead->streams;
    uint64_t sharers = 1;
    for (const struct stream *at = streams->live; at < streams->live + streams->count; at++)
        sharers += at != stream && at->lead;
    return min_u64(readahead->max_window, readahead->room_pages / sharers);
}

static void resize_window(const struct readahead *readahead, struct stream *stream,
                          uint64_t read_pages)
{
    bool well_used = 4 * stream->window.used >= 3 * stream->window.passed;
    uint64_t pages = stream->window.pages / 2;
    if (well_used)
        pages = max_u64(2 * max_u64(stream->window.pages, read_pages), MIN_FETCH_PAGES);
    pages = min_u64(
        pages, max_u64(likely_pages(readahead, stream->length), stream->length / RISK_DIVISOR));
    if (well_used)
        pages = max_u64(pages, stream->window.least_pages);
    stream->window.pages = min_u64(pages, window_limit(readahead, stream));
    stream->window.passed /= 2;
    stream->window.used /= 2;
}

static void top_up(const struct readahead *readahead, struct stream *stream, uint64_t read_pages)
{
    uint64_t pages_left = route_pages(&stream->route);
    if (stream->lead > stream->window.pages / 2 || stream->lead == pages_left)
        return;
    resize_window(readahead, stream, read_pages);

    /* To fetch a part of the client's next read would make two reads of one. */
    uint64_t lead = min_u64(stream->window.pages, pages_left);
    bool worthwhile = lead >= max_u64(stream->lead + MIN_FETCH_PAGES, read_pages);
    if (!worthwhile && lead < pages_left)
        return;
    struct route wanted = route_slice(&stream->route, stream->lead, lead - stream->lead);
    for (size_t i = 0; i < wanted.count; i++) {
        if (!readahead->host.fetch(readahead->host.context, wanted.runs[i]))
            return;
        stream->lead += wanted.runs[i].count;
    }
}

void readahead_saw_read(struct readahead *readahead, struct page_run run, enum read_outcome outcome)
{
    if (!readahead->max_window)
        return;
    struct stream_step step = streams_see(&readahead->streams, run, outcome != READ_HIT);
    struct stream *stream = step.stream;
    if (!stream)
        return;
    abandon(readahead, &step.missed);
    for (unsigned rank = length_class(stream->length - step.gained);
         rank < length_class(stream->length); rank++)
        note_fate(&readahead->fates[rank], true);

    bool was_lost = outcome == READ_MISSED && step.expected == run.count;
    stream->window.used += was_lost ? 0 : run.count;
    stream->window.passed += step.passed;
    if (step.passed)
        top_up(readahead, stream, run.count);
}

bool readahead_opens_file(const struct policy_host *host, struct page_run run)
{
    struct block_owner owner = host->owner(host->context, run.first);
    return owner.file_offset < PAGE_BYTES && owner.file_bytes > run.count * PAGE_BYTES;
}

void readahead_expect(struct readahead *readahead, struct page_run run)
{
    if (readahead->max_window)
        streams_start(&readahead->streams, run);
}

size_t readahead_list_moved(struct readahead *readahead, uint64_t pages[STREAMS_MAX])
{
    struct streams *streams = &readahead->streams;
    size_t count = 0;
    for (struct stream *stream = streams->live; stream < streams->live + streams->count; stream++) {
        if (stream->window.surveyed_end != stream->end)
            pages[count++] = stream->end - 1;
        stream->window.surveyed_end = stream->end;
    }
    return count;
}

struct survey readahead_survey(const struct policy_host *host, const struct policy *policy,
                               uint64_t page)
{
    struct block_owner owner = host->owner(host->context, page);
    return (struct survey){
        .route = route_along_file(host, page),
        .file_page = owner.file_offset / PAGE_BYTES,
        .least_pages = policy_fetch_pages(policy, &owner),
    };
}

void readahead_follow(struct readahead *readahead, const struct survey *survey)
{
    struct streams *streams = &readahead->streams;
    for (struct stream *stream = streams->live; stream < streams->live + streams->count; stream++) {
        /* A stream that began before the file did is following the disk, not the file. */
        uint64_t place = route_locate(&survey->route, (struct page_run){stream->end - 1, 1});
        if (place == OFF_ROUTE || stream->length > survey->file_page + place + 1)
            continue;
        struct route route = route_slice(&survey->route, place + 1, UINT64_MAX);
        cut_lead(readahead, stream,
                 min_u64(stream->lead, route_shared_pages(&stream->route, &route)));
        stream->route = route;
        stream->window.least_pages = survey->least_pages;
        if (!stream->lead)
            top_up(readahead, stream, 1);
    }
}

struct readahead *readahead_create(const struct readahead_host *host)
{
    struct readahead *readahead = calloc(1, sizeof *readahead);
    if (!readahead)
        return NULL;
    readahead->host = *host;
    readahead->streams.ended = on_ended;
    return readahead;
}

void readahead_destroy(struct readahead *readahead)
{
    free(readahead);
}

uint64_t readahead_memory_bytes(void)
{
    return sizeof(struct readahead);
}

static bool is_on(const struct tuning *tuning)
{
    enum policy_kind kind = tuning->policy.kind;
    if (tuning->readahead.mode == READAHEAD_BY_POLICY)
        return kind == POLICY_SLRU || kind == POLICY_ATTRIBUTE || kind == POLICY_AUTO;
    return tuning->readahead.mode == READAHEAD_ON;
}

void readahead_tune(struct readahead *readahead, const struct tuning *tuning)
{
    readahead->max_window = is_on(tuning) ? tuning->readahead.max_bytes / PAGE_BYTES : 0;
    if (!readahead->max_window)
        streams_end_all(&readahead->streams);
}

/* Pages wait in transit until the policy has made room for them, so that bounds the windows too. */
void readahead_set_budget(struct readahead *readahead, uint64_t pages, uint64_t transit_pages)
{
    readahead->room_pages = min_u64(pages / ROOM_DIVISOR, transit_pages);
}
