/* SPDX-License-Identifier: BSD-3-Clause */
#include "client/memoir.h"

#include <math.h>

#define MAX_COUNT 1e15F /* their products must not overflow */
#define MAX_SCALE (UINT64_C(1) << 40)

enum { YOUNGEST_PER_SCALE = 32 };

static bool is_count(float value)
{
    return value >= 0 && value <= MAX_COUNT;
}

bool past_is_sound(const struct past *past)
{
    return past->run.count && past->run.first < UINT64_MAX / PAGE_BYTES &&
           first_chunk_of(past->run).count == past->run.count && past->profile < PROFILES &&
           past->heat > 0 && is_count(past->heat);
}

bool lessons_are_sound(const struct lessons *lessons)
{
    bool is_sound = lessons->scale >= ODDS_MIN_SCALE && lessons->scale <= MAX_SCALE &&
                    is_count(lessons->requests) && is_count(lessons->request_pages) &&
                    is_count(lessons->read_pages) && is_count(lessons->scanned_pages) &&
                    is_count(lessons->price);
    for (size_t i = 0; i < ODDS_CELLS; i++)
        is_sound &= is_count(lessons->exposure.cells[i]) && is_count(lessons->reads.cells[i]) &&
                    is_count(lessons->other_touches.cells[i]);
    return is_sound;
}

void memoir_get_lessons(const struct odds *odds, struct lessons *lessons)
{
    *lessons = (struct lessons){
        .scale = odds->scale,
        .requests = (float)odds->requests,
        .request_pages = (float)odds->request_pages,
        .read_pages = (float)odds->read_pages,
        .scanned_pages = (float)odds->scanned_pages,
        .exposure = odds->exposure,
        .reads = odds->reads,
        .other_touches = odds->other_touches,
    };
}

uint64_t memoir_take_lessons(struct odds *odds, struct history *history,
                             const struct lessons *lessons)
{
    uint64_t cache_pages = odds->scale;
    odds->scale = lessons->scale;
    odds->requests = lessons->requests;
    odds->request_pages = lessons->request_pages;
    odds->read_pages = lessons->read_pages;
    odds->scanned_pages = lessons->scanned_pages;
    odds->exposure = lessons->exposure;
    odds->reads = lessons->reads;
    odds->other_touches = lessons->other_touches;
    odds_fit(odds, cache_pages);

    /* Their ages fall by one factor, as merging would have left them. */
    uint64_t now = ODDS_HORIZON * odds->scale;
    double factor = pow(ODDS_HORIZON * YOUNGEST_PER_SCALE, -1.0 / (GENERATIONS - 2));
    for (int i = 1; i < GENERATIONS - 1; i++)
        history_open_generation(history, now - (uint64_t)((double)now * pow(factor, i)), now);
    odds_advance(odds, history, now);
    odds_estimate(odds);
    return now;
}

size_t memoir_list_pasts(const struct history *history, uint64_t now, size_t *cursor,
                         struct past *pasts, size_t most)
{
    size_t count = 0;
    while (count < most && *cursor < history->used) {
        const struct record *record = history_pick(history, (*cursor)++);
        if (record)
            pasts[count++] = (struct past){record_run(record), now - record->touched, record->heat,
                                           record->profile};
    }
    return count;
}

void memoir_take_past(struct history *history, uint64_t now, const struct past *past)
{
    if (!history_find(history, past->run))
        history_add(history, &(struct record){.first = past->run.first,
                                              .count = past->run.count,
                                              .touched = now - min_u64(past->age, now),
                                              .profile = past->profile,
                                              .heat = past->heat});
}
