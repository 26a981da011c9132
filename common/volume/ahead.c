/* SPDX-License-Identifier: BSD-3-Clause */
#include "volume/ahead.h"

#include <errno.h>
#include <stdlib.h>

#include "util/clock.h"
#include "volume/read.h"

struct fetch {
    struct request request;
    struct volume *volume;
    struct page_run run;
};

static void on_fetched(struct request *request)
{
    struct fetch *fetch = CONTAINER_OF(request, struct fetch, request);
    struct ahead *ahead = &fetch->volume->ahead;
    list_remove(&request->link);
    ahead->pages_in_flight -= fetch->run.count;
    pthread_cond_signal(&ahead->landed);
    fetch->volume->quiet_since_ns = clock_now_ns();
    free(fetch);
}

static bool start_fetch(void *context, struct page_run run)
{
    struct volume *volume = context;
    struct ahead *ahead = &volume->ahead;
    uint64_t bytes = volume->backing->bytes;
    uint64_t end = min_u64(run_end(run), divide_up(bytes, PAGE_BYTES));
    while (run.first < end && cache_find(volume->cache, run.first))
        run.first++;
    if (run.first >= end)
        return true;
    run.count = end - run.first;

    /* A client's miss must not queue for frames behind a guess. */
    if (ahead->pages_in_flight &&
        ahead->pages_in_flight + run.count > volume->transit_pages * 3 / 4)
        return false;
    struct fetch *fetch = malloc(sizeof *fetch);
    if (!fetch)
        return false;
    *fetch = (struct fetch){
        .request = {.type = REQUEST_PREFETCH,
                    .offset = run.first * PAGE_BYTES,
                    .length = min_u64(end * PAGE_BYTES, bytes) - run.first * PAGE_BYTES,
                    .done = on_fetched,
                    .start_ns = clock_now_ns()},
        .volume = volume,
        .run = run,
    };
    struct request *request = &fetch->request;
    list_append(&ahead->in_flight, &request->link);
    ahead->pages_in_flight += run.count;
    jobs_add_own(volume, request, &ahead_plan);
    return true;
}

static void abandon(void *context, struct page_run run)
{
    cache_abandon(((struct volume *)context)->cache, run);
}

int ahead_init(struct volume *volume)
{
    struct ahead *ahead = &volume->ahead;
    *ahead = (struct ahead){
        .readahead = readahead_create(&(struct readahead_host){volume, start_fetch, abandon}),
        .landed = PTHREAD_COND_INITIALIZER,
    };
    list_init(&ahead->in_flight);
    if (!ahead->readahead)
        return -ENOMEM;
    readahead_tune(ahead->readahead, &volume->tuning);
    return 0;
}

void ahead_destroy(struct volume *volume)
{
    struct ahead *ahead = &volume->ahead;
    pthread_mutex_lock(&volume->lock);
    while (ahead->pages_in_flight)
        pthread_cond_wait(&ahead->landed, &volume->lock);
    pthread_mutex_unlock(&volume->lock);
    pthread_cond_destroy(&ahead->landed);
    readahead_destroy(ahead->readahead);
}

static bool is_in_flight(const struct ahead *ahead, struct page_run run)
{
    list_for_each(at, &ahead->in_flight)
        if (runs_overlap(CONTAINER_OF(at, struct fetch, request.link)->run, run))
            return true;
    return false;
}

void ahead_saw_read(struct volume *volume, const struct request *request, bool hit)
{
    struct page_run run = pages_touched(request->offset, request->length);
    if (!run.count || request->bypasses)
        return;
    enum read_outcome outcome = READ_HIT;
    if (!hit)
        outcome = is_in_flight(&volume->ahead, run) ? READ_JOINED : READ_MISSED;
    readahead_saw_read(volume->ahead.readahead, run, outcome);
}
