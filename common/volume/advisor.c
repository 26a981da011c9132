/* SPDX-License-Identifier: BSD-3-Clause */
#include "volume/advisor.h"

#include <errno.h>
#include <stdlib.h>

#include "policy/reserve.h"
#include "util/clock.h"
#include "util/thread.h"
#include "volume/hit.h"
#include "volume/read.h"

#define ORDERS_PATIENCE_NS SECOND
#define NAP_NS MILLISECOND
#define CALM_NAP_NS (16 * MILLISECOND) /* nothing waits for a decision */

struct orders {
    struct tuning tuning;
    struct allowance allowance;
    uint64_t serial;
};

struct placement {
    struct request request;
    struct advisor *advisor;
    struct page_run run;
    uint64_t end_ns;
};

struct advisor {
    struct volume *volume;
    pthread_t thread;
    bool started;

    /* Under the volume's lock. */
    struct orders orders;
    uint64_t followed_serial;
    bool stopping;
    size_t placements_in_flight;
    struct list placements_done;
    struct request peek;
    pthread_cond_t progress; /* of the orders, of the peek or of a placement */
    struct advice_stats stats;

    /* The thread's own. */
    struct snoop *snoop;    /* NULL while snooping is off */
    uint64_t snooped_bytes; /* the size of the disk that it knows */
    struct policy *policy;
    struct policy_settings policy_settings;
    struct policy_limits policy_limits;
    struct reserve reserve;
    uint64_t ahead_pages; /* that the policy has not heard of */
    struct placer *placer;
};

static uint64_t keep_pages(void *context, struct page_run run)
{
    struct volume *volume = ((struct advisor *)context)->volume;
    LOCK_SCOPE(&volume->lock);
    return cache_keep(volume->cache, run);
}

static void release_pages(void *context, struct page_run run)
{
    struct volume *volume = ((struct advisor *)context)->volume;
    LOCK_SCOPE(&volume->lock);
    cache_release(volume->cache, run);
}

static struct block_owner find_owner(void *context, uint64_t page)
{
    struct advisor *advisor = context;
    return advisor->snoop ? snoop_owner(advisor->snoop, page * PAGE_BYTES)
                          : (struct block_owner){0};
}

static void pass_on_access(void *context, const struct file_access *access)
{
    policy_file_accessed(((struct advisor *)context)->policy, access);
}

static void pass_on_freed(void *context, struct page_run run)
{
    policy_forget(((struct advisor *)context)->policy, run);
}

/* Call it with the lock held; it releases it. */
static void start_own_request(struct volume *volume, struct request *request,
                              const struct job_plan *plan)
{
    request->start_ns = clock_now_ns();
    jobs_add_own(volume, request, plan);
    volume_unlock_and_run(volume);
}

static void on_peeked(struct request *request)
{
    pthread_cond_broadcast(&CONTAINER_OF(request, struct advisor, peek)->progress);
}

static int peek(void *context, void *buffer, uint64_t offset, size_t length)
{
    struct advisor *advisor = context;
    struct volume *volume = advisor->volume;
    if (offset > volume->backing->bytes || length > volume->backing->bytes - offset)
        return -EINVAL;
    pthread_mutex_lock(&volume->lock);
    advisor->peek = (struct request){.type = REQUEST_READ,
                                     .offset = offset,
                                     .length = length,
                                     .into = buffer,
                                     .done = on_peeked};
    start_own_request(volume, &advisor->peek, &peek_plan);

    LOCK_SCOPE(&volume->lock);
    while (advisor->peek.jobs_left)
        pthread_cond_wait(&advisor->progress, &volume->lock);
    return advisor->peek.result;
}

static void on_placed(struct request *request)
{
    struct placement *placement = CONTAINER_OF(request, struct placement, request);
    struct advisor *advisor = placement->advisor;
    placement->end_ns = clock_now_ns();
    list_append(&advisor->placements_done, &request->link);
    advisor->placements_in_flight--;
    pthread_cond_broadcast(&advisor->progress);
    hints_alert(&advisor->volume->hints);
}

static bool store_is_busy(const struct volume *volume)
{
    return volume->active_requests || volume->ahead.pages_in_flight ||
           volume->writeback.dirty.due_count;
}

static bool start_placement(void *context, struct page_run run)
{
    struct advisor *advisor = context;
    struct volume *volume = advisor->volume;
    struct placement *placement = malloc(sizeof *placement);
    if (!placement)
        return false;

    /* What a client's metadata says of a file may lie beyond the disk. */
    uint64_t bytes = volume->backing->bytes, pages = divide_up(bytes, PAGE_BYTES);
    uint64_t offset = min_u64(min_u64(run.first, pages) * PAGE_BYTES, bytes);
    *placement = (struct placement){
        .request = {.type = REQUEST_PREFETCH,
                    .offset = offset,
                    .length = min_u64(run.count * PAGE_BYTES, bytes - offset),
                    .done = on_placed},
        .advisor = advisor,
        .run = run,
    };
    pthread_mutex_lock(&volume->lock);
    if (store_is_busy(volume)) {
        pthread_mutex_unlock(&volume->lock);
        free(placement);
        return false;
    }
    advisor->placements_in_flight++;
    start_own_request(volume, &placement->request, &placement_plan);
    return true;
}

static struct policy_host host_for_policy(struct advisor *advisor)
{
    return (struct policy_host){advisor, keep_pages, release_pages, find_owner};
}

static struct policy *create_policy(struct advisor *advisor, const struct orders *orders)
{
    struct policy_host host = host_for_policy(advisor);
    return policy_create(&host, &orders->tuning.policy, advisor->policy_limits);
}

/* The old policy's pages stay as spare ones, for the new one to claim. */
static void switch_policy(struct advisor *advisor, const struct orders *orders)
{
    struct volume *volume = advisor->volume;
    struct policy *policy = create_policy(advisor, orders);
    if (!policy) {
        log_line(volume->logger, LEVEL_ERROR, "export %s: no memory for the new policy",
                 volume->name);
        return;
    }
    placer_set_policy(advisor->placer, policy);
    policy_destroy(advisor->policy);
    advisor->policy = policy;
    advisor->policy_settings = orders->tuning.policy;
    LOCK_SCOPE(&volume->lock);
    cache_release_all(volume->cache);
}

static void follow_snoop_orders(struct advisor *advisor, const struct orders *orders)
{
    uint64_t bytes = advisor->volume->backing->bytes;
    if (!orders->tuning.snoop || bytes != advisor->snooped_bytes) {
        snoop_destroy(advisor->snoop);
        advisor->snoop = NULL;
    }
    advisor->snooped_bytes = bytes;
    if (advisor->snoop) {
        snoop_set_memory_limit(advisor->snoop, orders->allowance.snoop_bytes);
    } else if (orders->tuning.snoop && orders->allowance.snoop_bytes) {
        struct snoop_host host = {advisor, peek, pass_on_access, pass_on_freed};
        advisor->snoop = snoop_create(&host, bytes, orders->allowance.snoop_bytes);
        if (advisor->snoop)
            snoop_probe(advisor->snoop);
    }
}

static void follow_orders(struct advisor *advisor, const struct orders *orders)
{
    advisor->policy_limits = (struct policy_limits){
        reserve_update(&advisor->reserve, 0, orders->allowance.pages),
        orders->allowance.policy_bytes,
    };
    if (orders->tuning.policy.kind == advisor->policy_settings.kind)
        advisor->policy_settings = orders->tuning.policy;
    else
        switch_policy(advisor, orders);
    policy_configure(advisor->policy, &advisor->policy_settings, advisor->policy_limits);
    placer_configure(advisor->placer, &orders->tuning.placement);
    follow_snoop_orders(advisor, orders);

    LOCK_SCOPE(&advisor->volume->lock);
    advisor->followed_serial = orders->serial;
    pthread_cond_broadcast(&advisor->progress);
}

static void tell_snooper(struct snoop *snoop, const struct hint *hint)
{
    if (hint->kind == HINT_READ || hint->kind == HINT_READ_UNCACHED)
        snoop_saw_read(snoop, hint->offset, hint->length, hint->end_ns);
    else if (hint->kind == HINT_WRITE || hint->kind == HINT_WRITE_UNCACHED)
        snoop_saw_write(snoop, hint->offset, hint->length, hint->end_ns);
    else if (hint->kind == HINT_DISCARD)
        snoop_saw_discard(snoop, hint->offset, hint->length);
}

static void take_read(struct advisor *advisor, struct access *access)
{
    struct volume *volume = advisor->volume;
    access->ahead_pages = advisor->ahead_pages;
    advisor->ahead_pages = 0;
    advisor->reserve.pages_read += access->run.count;
    policy_read(advisor->policy, access);

    struct policy_host host = host_for_policy(advisor);
    if (access->missed_pages && readahead_opens_file(&host, access->run)) {
        LOCK_SCOPE(&volume->lock);
        readahead_expect(volume->ahead.readahead, access->run);
    }
}

static void retire(struct advisor *advisor, struct page_run run)
{
    policy_forget(advisor->policy, run);
    LOCK_SCOPE(&advisor->volume->lock);
    cache_drop(advisor->volume->cache, run);
}

/* The snooper goes first, so that the policy can ask whose the pages are. */
static void take_hint(struct advisor *advisor, const struct hint *hint)
{
    struct access access = {
        .run = pages_touched(hint->offset, hint->length),
        .missed_pages = hint->missed_pages,
        .request_bytes = hint->request_bytes,
        .when_ns = hint->end_ns,
        .start_byte = hint->offset % PAGE_BYTES,
        .end_byte = (hint->offset + hint->length) % PAGE_BYTES,
    };
    if (advisor->snoop)
        tell_snooper(advisor->snoop, hint);
    switch (hint->kind) {
    case HINT_READ:
        take_read(advisor, &access);
        /* fall through */
    case HINT_READ_UNCACHED:
        placer_saw_read(advisor->placer, hint->start_ns, hint->end_ns, hint->missed_pages);
        break;
    case HINT_WRITE:
    case HINT_WRITTEN_BACK:
        policy_write(advisor->policy, &access);
        break;
    case HINT_DISCARD:
        policy_forget(advisor->policy, access.run);
        break;
    case HINT_RETIRE:
        retire(advisor, access.run);
        break;
    case HINT_FETCH:
        advisor->ahead_pages += hint->missed_pages;
        break;
    case HINT_WRITE_UNCACHED:
        break;
    }
}

static void take_news(struct advisor *advisor, const struct hint_batch *batch,
                      struct list *placements)
{
    for (size_t i = 0; i < batch->count; i++)
        take_hint(advisor, &batch->items[i]);
    if (batch->dropped && advisor->snoop)
        snoop_saw_gap(advisor->snoop);

    for (struct placement *done; (done = list_pop(placements, struct placement, request.link));) {
        placer_fetched(advisor->placer, done->run, done->request.fetched_pages,
                       done->request.start_ns, done->end_ns);
        free(done);
    }
}

/* Tells read-ahead which way the files go that its streams are in. */
static void guide_streams(struct advisor *advisor)
{
    struct volume *volume = advisor->volume;
    struct policy_host host = host_for_policy(advisor);
    uint64_t pages[STREAMS_MAX];
    pthread_mutex_lock(&volume->lock);
    size_t count = readahead_list_moved(volume->ahead.readahead, pages);
    pthread_mutex_unlock(&volume->lock);
    for (size_t i = 0; i < count; i++) {
        struct survey survey = readahead_survey(&host, advisor->policy, pages[i]);
        if (!survey.route.count)
            continue;
        pthread_mutex_lock(&volume->lock);
        readahead_follow(volume->ahead.readahead, &survey);
        volume_unlock_and_run(volume);
    }
}

static void fit_policy(struct advisor *advisor, uint64_t budget_pages)
{
    struct volume *volume = advisor->volume;
    pthread_mutex_lock(&volume->lock);
    const struct cache_counters *held = cache_counters(volume->cache);
    uint64_t needed = held->awaited_pages + held->dirty_pages;
    pthread_mutex_unlock(&volume->lock);

    uint64_t pages = reserve_update(&advisor->reserve, needed, budget_pages);
    if (pages == advisor->policy_limits.pages)
        return;
    advisor->policy_limits.pages = pages;
    policy_configure(advisor->policy, &advisor->policy_settings, advisor->policy_limits);
}

/* Trims the cache, publishes the statistics, and returns when placement next needs a turn. */
static uint64_t finish_round(struct advisor *advisor, const struct hint_batch *batch)
{
    struct volume *volume = advisor->volume;
    struct advice_stats stats = {
        .policy = policy_get_stats(advisor->policy),
        .placer = placer_get_stats(advisor->placer),
    };
    if (advisor->snoop)
        snoop_get_stats(advisor->snoop, &stats.snoop);

    pthread_mutex_lock(&volume->lock);
    volume_trim_cache(volume, batch->last_serial);
    advisor->stats = stats;
    volume->traffic.dropped_hints += batch->dropped;
    struct placer_view view = {
        .now_ns = clock_now_ns(),
        .store_busy = store_is_busy(volume),
        .store_quiet_since = volume->quiet_since_ns,
        .placed_pages_used = cache_counters(volume->cache)->placed_pages_used,
        .placed_pages_wasted = cache_counters(volume->cache)->placed_pages_wasted,
    };
    pthread_mutex_unlock(&volume->lock);
    return placer_run(advisor->placer, &view);
}

static void *advise(void *argument)
{
    struct advisor *advisor = argument;
    struct volume *volume = advisor->volume;
    struct list placements;
    list_init(&placements);
    for (uint64_t deadline_ns = NEVER;;) {
        pthread_mutex_lock(&volume->lock);
        bool is_calm = hit_is_calm(volume) && !cache_counters(volume->cache)->awaited_pages;
        const struct hint_batch *batch =
            hints_take(&volume->hints, &volume->lock, is_calm ? CALM_NAP_NS : NAP_NS, deadline_ns);
        if (advisor->stopping)
            break;
        list_splice(&placements, &advisor->placements_done);
        struct orders orders = advisor->orders;
        bool orders_changed = orders.serial != advisor->followed_serial;
        pthread_mutex_unlock(&volume->lock);

        if (orders_changed)
            follow_orders(advisor, &orders);
        take_news(advisor, batch, &placements);
        guide_streams(advisor);
        fit_policy(advisor, orders.allowance.pages);
        deadline_ns = finish_round(advisor, batch);
    }
    while (advisor->placements_in_flight)
        pthread_cond_wait(&advisor->progress, &volume->lock);
    pthread_mutex_unlock(&volume->lock);
    return NULL;
}

struct advisor *advisor_create(struct volume *volume, const struct tuning *tuning)
{
    struct advisor *advisor = malloc(sizeof *advisor);
    if (!advisor)
        return NULL;
    *advisor = (struct advisor){
        .volume = volume,
        .orders.tuning = *tuning,
        .progress = PTHREAD_COND_INITIALIZER,
        .policy_settings = tuning->policy,
    };
    list_init(&advisor->placements_done);
    advisor->policy = create_policy(advisor, &advisor->orders);
    advisor->placer =
        placer_create(&(struct placer_host){advisor, start_placement}, &tuning->placement);
    if (!advisor->policy || !advisor->placer) {
        advisor_destroy(advisor);
        return NULL;
    }
    placer_set_policy(advisor->placer, advisor->policy);
    return advisor;
}

int advisor_start(struct advisor *advisor)
{
    int failure = thread_start(&advisor->thread, "xray-advisor", advise, advisor);
    advisor->started = !failure;
    return failure;
}

void advisor_destroy(struct advisor *advisor)
{
    if (!advisor)
        return;
    if (advisor->started) {
        pthread_mutex_lock(&advisor->volume->lock);
        advisor->stopping = true;
        hints_alert(&advisor->volume->hints);
        pthread_mutex_unlock(&advisor->volume->lock);
        pthread_join(advisor->thread, NULL);
    }
    while (!list_empty(&advisor->placements_done))
        free(CONTAINER_OF(list_shift(&advisor->placements_done), struct placement, request.link));
    placer_destroy(advisor->placer);
    policy_destroy(advisor->policy);
    snoop_destroy(advisor->snoop);
    pthread_cond_destroy(&advisor->progress);
    free(advisor);
}

static void issue_orders(struct advisor *advisor)
{
    advisor->orders.serial++;
    hints_alert(&advisor->volume->hints);
}

void advisor_tune(struct advisor *advisor, const struct tuning *tuning)
{
    advisor->orders.tuning = *tuning;
    issue_orders(advisor);
}

void advisor_allow(struct advisor *advisor, const struct allowance *allowance)
{
    advisor->orders.allowance = *allowance;
    issue_orders(advisor);
}

void advisor_await_orders(struct advisor *advisor)
{
    uint64_t deadline_ns = clock_now_ns() + ORDERS_PATIENCE_NS;
    while (advisor->started && advisor->followed_serial != advisor->orders.serial &&
           thread_wait_until(&advisor->progress, &advisor->volume->lock, deadline_ns))
        continue;
}

const struct advice_stats *advisor_stats(const struct advisor *advisor)
{
    return &advisor->stats;
}
