/* SPDX-License-Identifier: BSD-3-Clause */
#include "volume/memory.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "util/clock.h"
#include "util/thread.h"
#include "volume/advisor.h"
#include "volume/mind.h"

enum { PASTS_PER_TURN = 4096 };

static_assert((int)CACHE_LISTED_RUN_PAGES <= MEMORY_RUN_PAGES &&
                  (int)MEMORY_RUN_PAGES <= PLACER_MAX_READ_PAGES,
              "a listed run is refilled by one read");

/* What passes between the caller and the advisor in one turn. */
struct parcel {
    size_t cursor, count;
    bool has_more, has_lessons;
    union {
        struct page_run runs[CACHE_LISTED_RUNS];
        struct past pasts[PASTS_PER_TURN];
        struct lessons lessons;
    };
};

static void pack_run(void *context, struct page_run run)
{
    struct parcel *parcel = context;
    parcel->runs[parcel->count++] = run;
}

static void pack_resident(struct mind *mind, void *context)
{
    struct parcel *parcel = context;
    LOCK_SCOPE(&mind->volume->lock);
    parcel->has_more = cache_list(mind->volume->cache, &parcel->cursor, pack_run, parcel);
}

/* Without these, a second restart soon after the first would lose the rest. */
static void pack_pending(struct mind *mind, void *context)
{
    struct parcel *parcel = context;
    size_t count;
    const struct page_run *runs = placer_pending_refill(mind->placer, &count);
    while (parcel->cursor < count && parcel->count < ARRAY_LENGTH(parcel->runs))
        pack_run(parcel, runs[parcel->cursor++]);
    parcel->has_more = parcel->cursor < count;
}

static void pack_lessons(struct mind *mind, void *context)
{
    struct parcel *parcel = context;
    const struct policy_memory *memory = mind->policy->type->memory;
    parcel->has_lessons = memory;
    if (memory)
        memory->get_lessons(mind->policy, &parcel->lessons);
}

static void pack_pasts(struct mind *mind, void *context)
{
    struct parcel *parcel = context;
    const struct policy_memory *memory = mind->policy->type->memory;
    if (memory)
        parcel->count =
            memory->list_pasts(mind->policy, &parcel->cursor, parcel->pasts, PASTS_PER_TURN);
    parcel->has_more = parcel->count == PASTS_PER_TURN;
}

static int recall_all(struct volume *volume, advisor_errand *pack, struct parcel *parcel,
                      const struct memory_sink *sink)
{
    parcel->cursor = 0;
    do {
        parcel->count = 0;
        parcel->has_more = parcel->has_lessons = false;
        int failure = advisor_consult(volume->advisor, pack, parcel);
        if (failure)
            return failure;
        if (parcel->has_lessons)
            sink->lessons(sink->context, &parcel->lessons);
        for (size_t i = 0; i < parcel->count; i++) {
            if (pack == pack_pasts)
                sink->past(sink->context, &parcel->pasts[i]);
            else
                sink->held(sink->context, parcel->runs[i]);
        }
    } while (parcel->has_more);
    return 0;
}

int volume_recall(struct volume *volume, const struct memory_sink *sink)
{
    static advisor_errand *const parts[] = {pack_resident, pack_pending, pack_lessons, pack_pasts};
    struct parcel *parcel = malloc(sizeof *parcel);
    int failure = parcel ? 0 : -ENOMEM;
    for (size_t i = 0; i < ARRAY_LENGTH(parts) && !failure; i++)
        failure = recall_all(volume, parts[i], parcel, sink);
    free(parcel);
    return failure;
}

static void copy_uuid(struct mind *mind, void *uuid)
{
    struct snoop_stats stats = {0};
    if (mind->snoop)
        snoop_get_stats(mind->snoop, &stats);
    memcpy(uuid, stats.file_systems[0].uuid, UUID_TEXT_BYTES);
}

int volume_identify(struct volume *volume, char uuid[UUID_TEXT_BYTES])
{
    return advisor_consult(volume->advisor, copy_uuid, uuid);
}

struct reminder {
    struct volume *volume;
    int failure;
    struct parcel parcel;

    struct page_run *runs;
    size_t run_count, run_capacity;
    uint64_t room_pages;
};

static void unpack_lessons(struct mind *mind, void *context)
{
    const struct policy_memory *memory = mind->policy->type->memory;
    if (memory)
        memory->take_lessons(mind->policy, &((struct reminder *)context)->parcel.lessons);
}

static int oldest_first(const void *a, const void *b)
{
    const struct past *left = a, *right = b;
    return (left->age < right->age) - (left->age > right->age);
}

/* Of pages that are otherwise alike, a policy takes the one that it heard of first as the older. */
static void unpack_pasts(struct mind *mind, void *context)
{
    struct parcel *parcel = &((struct reminder *)context)->parcel;
    const struct policy_memory *memory = mind->policy->type->memory;
    qsort(parcel->pasts, parcel->count, sizeof *parcel->pasts, oldest_first);
    if (memory)
        memory->take_pasts(mind->policy, parcel->pasts, parcel->count);
}

static void unpack_runs(struct mind *mind, void *context)
{
    struct reminder *reminder = context;
    placer_refill(mind->placer, reminder->runs, reminder->run_count);
    reminder->runs = NULL;
    mind->missed_since_refill = 0;
    mind->reminded_ns = clock_now_ns();
}

static void deliver(struct reminder *reminder, advisor_errand *unpack)
{
    if (!reminder->failure)
        reminder->failure = advisor_consult(reminder->volume->advisor, unpack, reminder);
    reminder->parcel.count = 0;
}

static void remind_of_lessons(void *context, const struct lessons *lessons)
{
    struct reminder *reminder = context;
    reminder->parcel.lessons = *lessons;
    deliver(reminder, unpack_lessons);
}

static void remind_of_past(void *context, const struct past *past)
{
    struct reminder *reminder = context;
    reminder->parcel.pasts[reminder->parcel.count++] = *past;
    if (reminder->parcel.count == PASTS_PER_TURN)
        deliver(reminder, unpack_pasts);
}

static void remind_of_run(void *context, struct page_run run)
{
    struct reminder *reminder = context;
    if (run.count > reminder->room_pages || reminder->failure)
        return;
    if (reminder->run_count == reminder->run_capacity) {
        size_t capacity = 2 * reminder->run_capacity + CACHE_LISTED_RUNS;
        struct page_run *runs = reallocarray(reminder->runs, capacity, sizeof *runs);
        if (!runs) {
            reminder->failure = -ENOMEM;
            return;
        }
        reminder->runs = runs;
        reminder->run_capacity = capacity;
    }
    reminder->runs[reminder->run_count++] = run;
    reminder->room_pages -= run.count;
}

int volume_begin_reminder(struct volume *volume, struct memory_sink *sink)
{
    struct reminder *reminder = calloc(1, sizeof *reminder);
    if (!reminder)
        return -ENOMEM;
    reminder->volume = volume;
    *sink = (struct memory_sink){NULL, remind_of_run, remind_of_lessons, remind_of_past};
    sink->context = reminder;
    LOCK_SCOPE(&volume->lock);
    reminder->room_pages = cache_counters(volume->cache)->budget_pages;
    return 0;
}

/* The placer takes the last first, so the store is read from its start to its end. */
static int highest_first(const void *a, const void *b)
{
    const struct page_run *left = a, *right = b;
    return (left->first < right->first) - (left->first > right->first);
}

int volume_end_reminder(const struct memory_sink *sink)
{
    struct reminder *reminder = sink->context;
    deliver(reminder, unpack_pasts);
    if (reminder->run_count)
        qsort(reminder->runs, reminder->run_count, sizeof *reminder->runs, highest_first);
    deliver(reminder, unpack_runs);
    int failure = reminder->failure;
    free(reminder->runs);
    free(reminder);
    return failure;
}
