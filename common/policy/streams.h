/* SPDX-License-Identifier: BSD-3-Clause */
/* Tells interleaved sequential streams apart, in fixed memory. Time is counted in accesses.
 *
 * A lone access leaves a trail in a small hash table, and one that starts where a trail ends makes
 * a stream. The longer a stream is, the further out of order its accesses may come, as they do from
 * a deep queue or over several connections. It ends when it has been silent for far longer than it
 * ever was, or when the table is full and it is the longest silent.
 */
#pragma once

#include "policy/route.h"

enum { STREAMS_MAX = 64, STREAM_TRAILS = 256 };

struct stream {
    uint64_t end;    /* the page after its furthest */
    uint64_t length; /* the pages that it has read on its way */
    uint64_t lead;   /* how much of the route has been read ahead; it shrinks as the stream moves */
    uint64_t seen_at, patience;
    struct route route; /* still to come */

    /* Read-ahead's own, zero in a new stream. */
    struct {
        uint64_t pages, least_pages;
        uint64_t passed, used; /* recent pages, and those of them that were worth fetching */
        uint64_t surveyed_end;
    } window;
};

struct streams {
    struct stream live[STREAMS_MAX];
    size_t count;
    struct trail {
        struct page_run run;
        uint64_t seen_at;
    } trails[STREAM_TRAILS];
    uint64_t now;

    void (*ended)(struct streams *streams, struct stream *stream); /* may be NULL */
};

/* Zeroed, the table is empty. Every call may move the streams in it. */

struct stream_step {
    struct stream *stream; /* NULL if the access belongs to none */
    uint64_t passed;       /* pages that it moved on by */
    uint64_t gained;       /* those of them that it read */
    uint64_t expected;     /* pages of the access that had been read ahead */
    struct route missed;   /* what had been read ahead, if it has turned another way */
};

/* Only an access that `may_start` a stream leaves a trail or follows one. */
struct stream_step streams_see(struct streams *streams, struct page_run run, bool may_start);

/* Makes a stream of a lone access, unless its trail is gone. */
void streams_start(struct streams *streams, struct page_run run);

void streams_end_all(struct streams *streams);
