/* SPDX-License-Identifier: BSD-3-Clause */
#include "policy/streams.h"

#include "util/random.h"

enum {
    MAX_DISORDER_PAGES = 256,
    MAX_DISORDER_ACCESSES = 32,
    MIN_PATIENCE = 4 * STREAMS_MAX, /* a full table's streams may take turns unevenly */
    PATIENCE_PER_GAP = 8,
    PATIENCE_PER_PAGE = 16, /* a busy client runs its readers in long turns */
    MAX_EARNED_PATIENCE = 1 << 16,
};

static struct trail *trail_to(struct streams *streams, uint64_t end)
{
    return &streams->trails[hash_u64(end) % STREAM_TRAILS];
}

static void end_stream(struct streams *streams, struct stream *stream)
{
    if (streams->ended)
        streams->ended(streams, stream);
    *stream = streams->live[--streams->count];
}

static uint64_t deadline(const struct stream *stream)
{
    return stream->seen_at + stream->patience;
}

/* Streams in use keep their places, so that too many of them do not all lose theirs in turn. */
static bool make_room(struct streams *streams)
{
    if (streams->count < STREAMS_MAX)
        return true;
    struct stream *oldest = streams->live;
    for (struct stream *stream = oldest; stream < streams->live + streams->count; stream++)
        if (stream->seen_at < oldest->seen_at)
            oldest = stream;
    if (streams->now - oldest->seen_at < MIN_PATIENCE)
        return false;
    end_stream(streams, oldest);
    return true;
}

/* NULL if no trail ends there, or the table is full. */
static struct stream *follow_trail(struct streams *streams, uint64_t end)
{
    struct trail *trail = trail_to(streams, end);
    if (!trail->run.count || run_end(trail->run) != end || !make_room(streams))
        return NULL;
    struct stream *stream = &streams->live[streams->count++];
    *stream = (struct stream){
        .end = end,
        .length = trail->run.count,
        .seen_at = trail->seen_at,
        .patience = MIN_PATIENCE,
        .route = route_straight(end),
    };
    trail->run.count = 0;
    return stream;
}

/* How far out of order an access may be. Disorder comes from requests that are in flight together,
 * so after a pause there is none: lone accesses nearby would keep a dead stream going. */
static uint64_t slack_of(const struct streams *streams, const struct stream *stream)
{
    bool is_active = streams->now - stream->seen_at <= MAX_DISORDER_ACCESSES;
    return is_active ? min_u64(stream->length, MAX_DISORDER_PAGES) : 1;
}

static bool is_on_route(const struct stream *stream, struct page_run run, uint64_t slack)
{
    return route_locate(&stream->route, run) <= (slack > 1 ? stream->lead + slack : slack);
}

static struct stream *find(struct streams *streams, struct page_run run)
{
    for (struct stream *stream = streams->live; stream < streams->live + streams->count; stream++) {
        uint64_t slack = slack_of(streams, stream);
        if (stream->end - run.first <= slack || is_on_route(stream, run, slack))
            return stream;
    }
    return NULL;
}

static void advance(struct stream *stream, struct page_run run, uint64_t slack,
                    struct stream_step *step)
{
    if (!is_on_route(stream, run, slack)) {
        if (run_end(run) <= stream->end)
            return; /* a straggler */
        run = (struct page_run){stream->end, run_end(run) - stream->end};
    }
    if (!is_on_route(stream, run, slack)) {
        step->missed = route_slice(&stream->route, 0, stream->lead);
        stream->route = route_straight(stream->end);
        stream->lead = stream->window.least_pages = 0;
    }
    uint64_t skipped = route_locate(&stream->route, run);
    step->passed = skipped + run.count;
    step->expected = min_u64(run.count, stream->lead - min_u64(stream->lead, skipped));
    stream->route = route_slice(&stream->route, step->passed, UINT64_MAX);
    stream->lead -= min_u64(stream->lead, step->passed);
    step->gained = run.count;
    stream->length += run.count;
    stream->end = run_end(run);
}

/* It looks at one stream each time, so that the cost is constant. */
static void tick(struct streams *streams)
{
    size_t turn = ++streams->now % STREAMS_MAX;
    if (turn < streams->count && streams->now > deadline(&streams->live[turn]))
        end_stream(streams, &streams->live[turn]);
}

struct stream_step streams_see(struct streams *streams, struct page_run run, bool may_start)
{
    tick(streams);
    struct stream *stream = find(streams, run);
    if (!stream && may_start) {
        /* Accesses that are not aligned to pages overlap by one. */
        stream = follow_trail(streams, run.first);
        if (!stream && run.count > 1)
            stream = follow_trail(streams, run.first + 1);
        if (!stream)
            *trail_to(streams, run_end(run)) = (struct trail){run, streams->now};
    }
    struct stream_step step = {.stream = stream};
    if (!stream)
        return step;
    advance(stream, run, slack_of(streams, stream), &step);
    if (step.passed) {
        uint64_t gap = streams->now - stream->seen_at;
        uint64_t earned = min_u64(PATIENCE_PER_PAGE * stream->length, MAX_EARNED_PATIENCE);
        stream->patience = max_u64(max_u64(stream->patience, earned), PATIENCE_PER_GAP * gap);
        stream->seen_at = streams->now;
    }
    return step;
}

void streams_start(struct streams *streams, struct page_run run)
{
    follow_trail(streams, run_end(run));
}

void streams_end_all(struct streams *streams)
{
    while (streams->count)
        end_stream(streams, streams->live);
}
