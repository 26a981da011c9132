/* SPDX-License-Identifier: BSD-3-Clause */
#include "policy/placer.h"

#include <assert.h>
#include <stdlib.h>

#include "policy/placer_pace.h"
#include "util/clock.h"

#define STALE_BATCH_NS (100 * MILLISECOND)
#define FIRST_BACK_OFF_NS (4 * MILLISECOND)
#define LAST_BACK_OFF_NS (256 * MILLISECOND) /* a trickle goes on, to show when it pays again */
#define REST_NS SECOND

enum {
    BATCH_WISHES = 16,
    VERDICT_PAGES = 512, /* used or wasted, before placement is judged */
};

/* One read of the store, for one wish or several adjacent ones. */
struct fetch {
    struct page_run run;
    uint64_t wish_starts; /* bit i is set if a wish starts at the run's page i */
    uint64_t ahead;       /* fetches in flight when it began */
    bool is_orphan;       /* a former policy wanted it */
    bool is_refill;
};

static_assert(PLACER_MAX_READ_PAGES <= 64, "wish_starts has a bit for each page");

struct placer {
    struct placer_host host;
    struct placement_settings settings;
    struct policy *policy;
    struct pace pace;

    struct fetch batch[BATCH_WISHES]; /* in disk order */
    size_t batch_next, batch_count;
    uint64_t batch_made_ns;

    struct fetch flying[PLACER_MAX_DEPTH];
    size_t flying_count;
    uint64_t last_start_ns, last_end_ns;
    uint64_t last_pages;

    uint64_t back_off_ns; /* between fetches */
    uint64_t judged_used, judged_wasted;
    uint64_t rest_until_ns;

    struct page_run *refill;
    size_t refill_count;
    uint64_t refill_pages;
};

struct placer *placer_create(const struct placer_host *host,
                             const struct placement_settings *settings)
{
    struct placer *placer = malloc(sizeof *placer);
    if (!placer)
        return NULL;
    *placer = (struct placer){.host = *host, .settings = *settings};
    pace_init(&placer->pace);
    return placer;
}

void placer_destroy(struct placer *placer)
{
    if (placer)
        free(placer->refill);
    free(placer);
}

void placer_configure(struct placer *placer, const struct placement_settings *settings)
{
    if (settings->min_use_percent != placer->settings.min_use_percent)
        placer->back_off_ns = 0;
    placer->settings = *settings;
}

void placer_set_policy(struct placer *placer, struct policy *policy)
{
    placer->policy = policy;
    placer->batch_next = placer->batch_count = 0;
    placer->back_off_ns = 0;
    for (size_t i = 0; i < placer->flying_count; i++)
        placer->flying[i].is_orphan = true;
}

void placer_refill(struct placer *placer, struct page_run *runs, size_t count)
{
    free(placer->refill);
    placer->refill = runs;
    placer->refill_count = count;
    placer->refill_pages = 0;
    for (size_t i = 0; i < count; i++)
        placer->refill_pages += runs[i].count;
}

const struct page_run *placer_pending_refill(const struct placer *placer, size_t *count)
{
    *count = placer->refill_count;
    return placer->refill;
}

void placer_saw_failure(struct placer *placer, uint64_t now_ns)
{
    placer->rest_until_ns = now_ns + REST_NS;
}

void placer_saw_read(struct placer *placer, uint64_t start_ns, uint64_t end_ns, bool missed)
{
    bool disturbed = placer->flying_count || start_ns < placer->last_end_ns;
    pace_saw_read(&placer->pace, start_ns, end_ns, missed, disturbed);
}

/* The policy hears of each wish as it named it. */
static void answer(struct placer *placer, const struct fetch *fetch)
{
    for (uint64_t start = 0, end = 1; start < fetch->run.count; end++) {
        if (end < fetch->run.count && !(fetch->wish_starts >> end & 1))
            continue;
        policy_placed(placer->policy, (struct page_run){fetch->run.first + start, end - start});
        start = end;
    }
}

void placer_fetched(struct placer *placer, struct page_run run, uint64_t read_pages,
                    uint64_t start_ns, uint64_t end_ns)
{
    struct fetch *slot = placer->flying;
    while (slot->run.first != run.first || slot->run.count != run.count)
        slot++;
    assert(slot < placer->flying + placer->flying_count);
    struct fetch fetch = *slot;
    *slot = placer->flying[--placer->flying_count];

    if (read_pages) {
        placer->last_end_ns = max_u64(placer->last_end_ns, end_ns);
        pace_saw_fetch(&placer->pace, fetch.ahead, end_ns - start_ns);
    }
    if (fetch.is_refill)
        policy_refilled(placer->policy, run);
    else if (!fetch.is_orphan)
        answer(placer, &fetch);
}

static void give_up_batch(struct placer *placer)
{
    while (placer->batch_next < placer->batch_count)
        answer(placer, &placer->batch[placer->batch_next++]);
}

static int compare_by_page(const void *a, const void *b)
{
    const struct page_run *left = a, *right = b;
    return (left->first > right->first) - (left->first < right->first);
}

static void add_to_batch(struct placer *placer, struct page_run wish)
{
    if (placer->batch_count) {
        struct fetch *last = &placer->batch[placer->batch_count - 1];
        if (run_end(last->run) == wish.first &&
            last->run.count + wish.count <= PLACER_MAX_READ_PAGES) {
            last->wish_starts |= UINT64_C(1) << last->run.count;
            last->run.count += wish.count;
            return;
        }
    }
    placer->batch[placer->batch_count++] = (struct fetch){.run = wish, .wish_starts = 1};
}

static bool make_batch(struct placer *placer, uint64_t now_ns)
{
    struct page_run wishes[BATCH_WISHES];
    size_t count = 0;
    while (count < BATCH_WISHES &&
           policy_next_wanted(placer->policy, PLACER_MAX_READ_PAGES, &wishes[count]))
        count++;
    qsort(wishes, count, sizeof *wishes, compare_by_page);

    placer->batch_next = placer->batch_count = 0;
    placer->batch_made_ns = now_ns;
    for (size_t i = 0; i < count; i++)
        add_to_batch(placer, wishes[i]);
    return count;
}

/* Each verdict that too few placed pages were read doubles the wait between fetches. */
static void judge_use(struct placer *placer, const struct placer_view *view)
{
    uint64_t used = view->placed_pages_used - placer->judged_used;
    uint64_t judged = used + view->placed_pages_wasted - placer->judged_wasted;
    if (judged < VERDICT_PAGES)
        return;
    placer->judged_used = view->placed_pages_used;
    placer->judged_wasted = view->placed_pages_wasted;
    if (100 * used >= placer->settings.min_use_percent * judged)
        placer->back_off_ns = 0;
    else
        placer->back_off_ns =
            min_u64(max_u64(2 * placer->back_off_ns, FIRST_BACK_OFF_NS), LAST_BACK_OFF_NS);
}

/* A time not after the view's means now. */
static uint64_t next_start(const struct placer *placer, const struct placer_view *view)
{
    uint64_t wait_ns = placer->back_off_ns, rate = placer->settings.bytes_per_second;
    if (rate)
        wait_ns = max_u64(wait_ns, divide_up(placer->last_pages * PAGE_BYTES * SECOND, rate));
    uint64_t due_ns = max_u64(placer->last_start_ns + wait_ns,
                              view->store_quiet_since + placer->settings.idle_ns);
    due_ns = max_u64(due_ns, placer->rest_until_ns);
    return due_ns > view->now_ns ? due_ns : pace_next_start(&placer->pace, view->now_ns);
}

static bool start(struct placer *placer, struct fetch fetch, uint64_t now_ns)
{
    if (!placer->host.fetch(placer->host.context, fetch.run))
        return false;
    fetch.ahead = placer->flying_count;
    placer->flying[placer->flying_count++] = fetch;
    placer->last_start_ns = now_ns;
    placer->last_pages = fetch.run.count;
    return true;
}

static bool start_refill(struct placer *placer, uint64_t now_ns)
{
    struct page_run run = placer->refill[placer->refill_count - 1];
    if (!start(placer, (struct fetch){run, .is_refill = true}, now_ns))
        return false;
    placer->refill_pages -= run.count;
    if (--placer->refill_count == 0)
        placer_refill(placer, NULL, 0);
    return true;
}

static bool start_wish(struct placer *placer, uint64_t now_ns)
{
    if (placer->batch_next == placer->batch_count && !make_batch(placer, now_ns))
        return false;
    bool has_started = start(placer, placer->batch[placer->batch_next], now_ns);
    placer->batch_next += has_started;
    return has_started;
}

/* Nothing starts beside an orphan, so the first fetch in flight speaks for all. */
static bool has_free_slot(const struct placer *placer)
{
    if (!placer->flying_count)
        return true;
    return !placer->flying[0].is_orphan && placer->flying_count < placer_get_stats(placer).depth;
}

uint64_t placer_run(struct placer *placer, const struct placer_view *view)
{
    judge_use(placer, view);
    if (!placer->settings.enabled || view->now_ns > placer->batch_made_ns + STALE_BATCH_NS)
        give_up_batch(placer);
    if (!placer->settings.enabled || !placer->policy || view->store_busy)
        return NEVER;
    while (has_free_slot(placer)) {
        uint64_t due_ns = next_start(placer, view);
        if (due_ns > view->now_ns)
            return due_ns;
        if (!(placer->refill_count ? start_refill : start_wish)(placer, view->now_ns))
            break;
    }
    return NEVER;
}

struct placer_stats placer_get_stats(const struct placer *placer)
{
    return (struct placer_stats){
        .depth = pace_depth(&placer->pace, min_u64(placer->settings.max_depth, PLACER_MAX_DEPTH)),
        .backing_off = placer->back_off_ns > 0,
        .refill_pages = placer->refill_pages,
    };
}
