/* SPDX-License-Identifier: BSD-3-Clause */
/* Holds the pages that the client is most likely to ask for, whatever its own cache does.
 *
 * client/history remembers each page's past, client/odds learns what such a past foretells, and
 * auto_rank turns that into an order. This file feeds them and acts on the order. A request costs a
 * few hash look-ups; the learning works on tables of a fixed size, a few times for each cache's
 * worth of traffic.
 */
#include <float.h>
#include <math.h>
#include <stdlib.h>

#include "policy/auto_state.h"
#include "policy/kinds.h"
#include "util/clock.h"

/* Misses, read-ahead and placement read at most this many pages for each that the client reads. */
#define MAX_LOAD 1.45
#define MAX_CREDIT_SCALES 0.25

#define PRICE_DOUBLINGS_PER_SCALE 2

#define CLEAR_GAIN 1.15F /* of a fetched page over the one that it displaces */

/* However small the cache and fast the client, learning takes a small share of a CPU. */
#define MIN_GENERATION_NS (10 * MILLISECOND)

enum {
    GENERATIONS_PER_SCALE = 32,
    GENERATIONS_PER_ESTIMATE = 4,
    SCAN_PAGES = 64,        /* of a stream, before it counts as a scan */
    MAX_FILE_PAGES = 4096,  /* a larger file's access time says too little of any one page */
    FORGETTING_CHOICES = 3, /* random records, of which the least promising goes */
    RECORDS_PER_CHUNK = CHUNK_PAGES + 2, /* the most that one touch of a chunk adds */
};

/* What the client did to a run of pages. */
struct event {
    enum touch touch;
    bool is_read;
    bool was_cached; /* all of the run, before the event */
};

static struct page_run after(struct page_run run, struct page_run part)
{
    return (struct page_run){run_end(part), run_end(run) - run_end(part)};
}

static void evict_to(struct auto_policy *self, uint64_t pages)
{
    while (self->history.pages[HELD] > pages) {
        struct record *victim = ranking_victim(&self->ranking, &self->history).record;
        self->host.release(self->host.context, record_run(victim));
        history_set_standing(&self->history, victim, ABSENT);
    }
}

static void forget_record(struct auto_policy *self, struct record *record)
{
    if (record->standing == HELD)
        self->host.release(self->host.context, record_run(record));
    history_remove(&self->history, record);
}

static float promise_of(const struct auto_policy *self, const struct record *record)
{
    unsigned age = self->odds.ages[history_generation_of(&self->history, record)];
    return (float)record->count * self->ranking.to_remember.at[record->profile][age];
}

/* Forgetting by age would hide every page that a larger cache in the client holds for longer than
 * we can remember. By chance, some records last to any age, and show what happens there. */
static void forget_one(struct auto_policy *self)
{
    struct record *worst = NULL;
    for (unsigned seen = 0; seen < FORGETTING_CHOICES;) {
        struct record *record = history_pick(&self->history, random_next(&self->random));
        if (!record)
            continue;
        bool is_mostly_absent = self->history.pages[ABSENT] > self->history.pages[HELD] / 4;
        if (record->standing != ABSENT && is_mostly_absent && random_below(&self->random, 64))
            continue;
        seen++;
        if (!worst || promise_of(self, record) < promise_of(self, worst))
            worst = record;
    }
    forget_record(self, worst);
}

bool auto_make_room(struct auto_policy *self)
{
    while (!history_reserve(&self->history, RECORDS_PER_CHUNK)) {
        if (!self->history.record_count)
            return false;
        forget_one(self);
    }
    return true;
}

void auto_update_estimates(struct auto_policy *self)
{
    const struct odds *odds = &self->odds;
    double margin = ranking_margin(&self->ranking, &self->history, self->page_limit);
    double reads_per_scale =
        (double)odds->scale * (odds->read_pages + 1) / (odds->request_pages + 1);
    self->estimates.marginal_hit_rate = fmax(margin / reads_per_scale, FLT_MIN);
    self->estimates.client_cache_pages = odds_client_cache_pages(odds, &self->history);
}

/* The price rises while wishes go unmet, for want of idle time or of credit, until the cache
 * relies on no more fetches than it gets. */
static void adjust_price(struct auto_policy *self)
{
    float step = exp2f((float)PRICE_DOUBLINGS_PER_SCALE / GENERATIONS_PER_SCALE);
    self->price = self->was_sated ? fmaxf(self->price / step, MIN_PRICE)
                                  : fminf(self->price * step, MAX_PRICE);
    self->was_sated = false;
}

static void pass_time(struct auto_policy *self, const struct access *access)
{
    struct history *history = &self->history;
    self->now += access->run.count;
    uint64_t elapsed = self->now - history->starts[history->generation_count - 1];
    if (elapsed < self->odds.scale / GENERATIONS_PER_SCALE ||
        access->when_ns < self->generation_start_ns + MIN_GENERATION_NS)
        return;
    self->generation_start_ns = access->when_ns;
    odds_advance(&self->odds, history, self->now);
    adjust_price(self);
    bool is_due = self->generations++ % GENERATIONS_PER_ESTIMATE == 0;
    if (is_due) {
        odds_estimate(&self->odds);
        ranking_appraise(&self->ranking, &self->odds, self->price);
    }
    ranking_sort(&self->ranking, &self->odds, history);
    if (is_due)
        auto_update_estimates(self);
}

/* Pages that turn out not to be resident stay absent. */
static void claim(struct auto_policy *self, struct record *record)
{
    struct page_run run = record_run(record);
    uint64_t resident = self->host.keep(self->host.context, run);
    if (resident && resident < run.count)
        self->host.release(self->host.context, run);
    history_set_standing(&self->history, record, resident == run.count ? HELD : ABSENT);
}

static enum touch touch_for(const struct auto_policy *self, const struct record *record,
                            const struct event *event)
{
    if (record->heat > 0) {
        if (profile_touch(record->profile) == TOUCH_METADATA)
            return TOUCH_METADATA;
        return event->touch == TOUCH_SCAN ? TOUCH_READ : event->touch;
    }
    enum block_kind kind = self->host.owner(self->host.context, record->first).kind;
    return kind == BLOCK_METADATA || kind == BLOCK_DIRECTORY ? TOUCH_METADATA : event->touch;
}

/* Adds a record that is not in the history, as just touched. */
static void add_touched(struct auto_policy *self, struct record past, const struct event *event)
{
    odds_classify(&self->odds, &past, touch_for(self, &past, event), self->now);
    past.unconfirmed = event->is_read;
    struct record *record = history_add(&self->history, &past);
    bool is_kept = record->standing == HELD && event->was_cached;
    if (event->touch != TOUCH_CLIENT_HIT && record->standing != FETCHING && !is_kept)
        claim(self, record);
    if (record->standing == HELD)
        ranking_note_held(&self->ranking, &self->history, record);
}

static void touch_record(struct auto_policy *self, struct record *record, const struct event *event)
{
    /* The access time of a read that we served is no news. */
    if (event->touch == TOUCH_CLIENT_HIT && record->unconfirmed) {
        record->unconfirmed = false;
        return;
    }
    struct record past = *record;
    odds_count_touch(&self->odds, &self->history, record, event->is_read);
    history_remove(&self->history, record);
    add_touched(self, past, event);
}

/* An access time speaks only for pages that the client has had from us: it may never have read the
 * rest of the file. */
static void touch_run(struct auto_policy *self, struct page_run run, const struct event *event)
{
    while (run.count && auto_make_room(self)) {
        struct page_run part = first_chunk_of(run);
        struct record *record = history_isolate(&self->history, part);
        uint64_t unknown = record ? record->first - part.first : part.count;
        if (record)
            part.count = unknown + record->count;
        if (unknown && event->touch != TOUCH_CLIENT_HIT)
            add_touched(self, (struct record){.first = part.first, .count = unknown}, event);
        if (record)
            touch_record(self, record, event);
        run = after(run, part);
    }
    evict_to(self, self->page_limit);
}

/* Returns how many pages the run's stream had before it. */
static uint64_t follow_stream(struct auto_policy *self, struct page_run run)
{
    const struct stream *stream = &self->streams[hash_u64(run.first) % STREAMS];
    uint64_t before = stream->next_page == run.first ? stream->pages : 0;
    self->streams[hash_u64(run_end(run)) % STREAMS] =
        (struct stream){run_end(run), before + run.count};
    return before;
}

static void auto_read(struct policy *policy, const struct access *access)
{
    struct auto_policy *self = auto_of(policy);
    double earned =
        MAX_LOAD * (double)access->run.count - (double)(access->missed_pages + access->ahead_pages);
    self->credit = fmin(self->credit + earned, MAX_CREDIT_SCALES * (double)self->odds.scale);

    bool is_scan = follow_stream(self, access->run) + access->run.count >= SCAN_PAGES;
    struct event event = {is_scan ? TOUCH_SCAN : TOUCH_READ, .is_read = true,
                          .was_cached = !access->missed_pages};
    odds_count_request(&self->odds, access->run.count, true);
    touch_run(self, access->run, &event);
    pass_time(self, access);
}

/* A journal is read only after a crash. */
static void auto_write(struct policy *policy, const struct access *access)
{
    struct auto_policy *self = auto_of(policy);
    if (self->host.owner(self->host.context, access->run.first).kind == BLOCK_JOURNAL)
        return;
    odds_count_request(&self->odds, access->run.count, false);
    touch_run(self, access->run, &(struct event){.touch = TOUCH_WRITE});
    pass_time(self, access);
}

static void auto_file_accessed(struct policy *policy, const struct file_access *access)
{
    uint64_t pages = 0;
    for (size_t i = 0; i < access->run_count; i++)
        pages += access->runs[i].count;
    for (size_t i = 0; pages <= MAX_FILE_PAGES && i < access->run_count; i++)
        touch_run(auto_of(policy), access->runs[i], &(struct event){.touch = TOUCH_CLIENT_HIT});
}

struct forgetting {
    struct auto_policy *self;
    struct page_run run;
};

static void forget_if_within(void *context, struct record *record)
{
    const struct forgetting *forgetting = context;
    if (runs_overlap(record_run(record), forgetting->run))
        forget_record(forgetting->self, record);
}

/* By record or by page, whichever are fewer. The first way may take a few pages too many. */
static void auto_forget(struct policy *policy, struct page_run run)
{
    struct auto_policy *self = auto_of(policy);
    if (run.count > self->history.capacity) {
        history_for_each(&self->history, forget_if_within, &(struct forgetting){self, run});
        return;
    }
    while (run.count && auto_make_room(self)) {
        struct page_run part = first_chunk_of(run);
        struct record *record = history_isolate(&self->history, part);
        run = after(run, record ? record_run(record) : part);
        if (record)
            forget_record(self, record);
    }
}

static bool is_worth_fetching(struct auto_policy *self, struct choice wish)
{
    const uint64_t *pages = self->history.pages;
    if (!wish.record)
        return false;
    if (pages[HELD] + pages[FETCHING] + wish.record->count <= self->page_limit)
        return true;
    struct choice victim = ranking_victim(&self->ranking, &self->history);
    return victim.record && wish.worth > CLEAR_GAIN * victim.worth;
}

static bool auto_next_wanted(struct policy *policy, uint64_t max_pages, struct page_run *run)
{
    struct auto_policy *self = auto_of(policy);
    if (!max_pages || !auto_make_room(self))
        return false;
    struct choice wish = ranking_wish(&self->ranking, &self->history);
    if (!is_worth_fetching(self, wish)) {
        self->was_sated = true;
        return false;
    }
    if (self->credit <= 0)
        return false;
    *run = (struct page_run){wish.record->first, min_u64(wish.record->count, max_pages)};
    history_set_standing(&self->history, history_isolate(&self->history, *run), FETCHING);
    self->credit -= (double)run->count;

    /* Room is made now, so that the next wish is weighed against the next victim. */
    evict_to(self, self->page_limit - min_u64(self->page_limit, self->history.pages[FETCHING]));
    return true;
}

uint64_t auto_claim_fetched(struct auto_policy *self, struct page_run run, enum standing standing)
{
    uint64_t absent = 0;
    for (struct record *record; run.count && (record = history_find(&self->history, run));) {
        run = run_end(record_run(record)) < run_end(run) ? after(run, record_run(record))
                                                         : (struct page_run){0};
        if (record->standing != standing)
            continue;
        claim(self, record);
        if (record->standing == HELD)
            ranking_note_held(&self->ranking, &self->history, record);
        else
            absent += record->count;
    }
    evict_to(self, self->page_limit);
    return absent;
}

static void auto_placed(struct policy *policy, struct page_run run)
{
    struct auto_policy *self = auto_of(policy);
    self->credit += (double)auto_claim_fetched(self, run, FETCHING);
}

static void auto_sample_client(const struct policy *policy, page_sampler *sampler, void *context)
{
    odds_sample_client(&auto_of(policy)->odds, &auto_of(policy)->history, sampler, context);
}

static void auto_get_stats(const struct policy *policy, struct policy_stats *stats)
{
    const struct auto_policy *self = auto_of(policy);
    const uint64_t *pages = self->history.pages;
    *stats = self->estimates;
    stats->tracked_pages = pages[ABSENT] + pages[HELD] + pages[FETCHING];
    stats->memory_bytes = sizeof *self + history_memory_bytes(&self->history);
}

static void auto_configure(struct policy *policy, const struct policy_settings *settings,
                           struct policy_limits limits)
{
    struct auto_policy *self = auto_of(policy);
    self->page_limit = limits.pages;
    odds_fit(&self->odds, limits.pages);
    evict_to(self, self->page_limit);

    history_set_memory_limit(&self->history,
                             limits.memory_bytes - min_u64(sizeof *self, limits.memory_bytes));
    while (self->history.record_count > self->history.record_limit)
        forget_one(self);
    history_shrink(&self->history);
}

static struct policy *auto_create(const struct policy_host *host)
{
    struct auto_policy *self = calloc(1, sizeof *self);
    if (!self)
        return NULL;
    self->host = *host;
    self->price = MIN_PRICE;
    history_init(&self->history);
    odds_init(&self->odds);
    ranking_appraise(&self->ranking, &self->odds, self->price);
    ranking_sort(&self->ranking, &self->odds, &self->history);
    return &self->policy;
}

static void auto_destroy(struct policy *policy)
{
    struct auto_policy *self = auto_of(policy);
    history_free(&self->history);
    free(self);
}

const struct policy_type auto_policy = {
    .create = auto_create,
    .destroy = auto_destroy,
    .configure = auto_configure,
    .read = auto_read,
    .write = auto_write,
    .file_accessed = auto_file_accessed,
    .forget = auto_forget,
    .next_wanted = auto_next_wanted,
    .placed = auto_placed,
    .get_stats = auto_get_stats,
    .sample_client = auto_sample_client,
    .memory = &auto_memory,
};
