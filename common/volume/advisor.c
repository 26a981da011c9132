/* SPDX-License-Identifier: BSD-3-Clause */
#include "volume/advisor.h"

#include <errno.h>
#include <stdlib.h>

#include "util/clock.h"
#include "util/thread.h"
#include "volume/hit.h"
#include "volume/mind.h"
#include "volume/read.h"

#define ORDERS_PATIENCE_NS SECOND
#define ERRAND_PATIENCE_NS (3 * SECOND)
#define NAP_NS MILLISECOND
#define CALM_NAP_NS (16 * MILLISECOND) /* nothing waits for a decision */

struct placement {
    struct request request;
    struct advisor *advisor;
    struct page_run run;
    uint64_t end_ns;
};

struct errand {
    advisor_errand *run;
    void *context;
    bool is_done;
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
    struct errand *errand;   /* that it has yet to begin */
    pthread_cond_t progress; /* of the orders, the peek, an errand or a placement */
    struct advice_stats stats;

    struct mind mind; /* the thread's own */
};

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

static int peek(struct advisor *advisor, void *buffer, uint64_t offset, size_t length)
{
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
           volume->writeback.dirty.due_count || !backing_is_ours(volume->backing, clock_now_ns());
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

static void follow_orders(struct advisor *advisor, const struct orders *orders)
{
    mind_follow_orders(&advisor->mind, orders);
    LOCK_SCOPE(&advisor->volume->lock);
    advisor->followed_serial = orders->serial;
    pthread_cond_broadcast(&advisor->progress);
}

static void take_placements(struct placer *placer, struct list *placements)
{
    for (struct placement *done; (done = list_pop(placements, struct placement, request.link));) {
        if (done->request.result)
            placer_saw_failure(placer, done->end_ns);
        placer_fetched(placer, done->run, done->request.fetched_pages, done->request.start_ns,
                       done->end_ns);
        free(done);
    }
}

/* It is taken only now, when nothing before it can wait for the store any more. */
static void run_errand(struct advisor *advisor)
{
    pthread_mutex_t *lock = &advisor->volume->lock;
    LOCK_SCOPE(lock);
    struct errand *errand = advisor->errand;
    if (!errand || advisor->followed_serial != advisor->orders.serial)
        return;
    advisor->errand = NULL;
    pthread_mutex_unlock(lock);
    errand->run(&advisor->mind, errand->context);
    pthread_mutex_lock(lock);
    errand->is_done = true;
    pthread_cond_broadcast(&advisor->progress);
}

/* Trims the cache, publishes the statistics, and returns when placement next needs a turn. */
static uint64_t finish_round(struct advisor *advisor, const struct hint_batch *batch,
                             uint64_t budget_pages)
{
    struct volume *volume = advisor->volume;
    struct advice_stats stats;
    mind_reflect(&advisor->mind, budget_pages, &stats);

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
    return placer_run(advisor->mind.placer, &view);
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
        bool has_errand = advisor->errand;
        pthread_mutex_unlock(&volume->lock);

        if (orders_changed)
            follow_orders(advisor, &orders);
        mind_take_hints(&advisor->mind, batch);
        take_placements(advisor->mind.placer, &placements);
        if (has_errand)
            run_errand(advisor);
        deadline_ns = finish_round(advisor, batch, orders.allowance.pages);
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
        .mind = {volume, .peek = peek},
    };
    list_init(&advisor->placements_done);
    if (!mind_init(&advisor->mind, &advisor->orders,
                   &(struct placer_host){advisor, start_placement}))
        return advisor;
    advisor_destroy(advisor);
    return NULL;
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
    mind_destroy(&advisor->mind);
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

int advisor_consult(struct advisor *advisor, advisor_errand *run, void *context)
{
    struct volume *volume = advisor->volume;
    struct errand errand = {run, context, .is_done = false};
    uint64_t deadline_ns = clock_now_ns() + ERRAND_PATIENCE_NS;
    LOCK_SCOPE(&volume->lock);
    /* cppcheck-suppress autoVariables ; it is withdrawn or done before we return */
    advisor->errand = &errand;
    hints_alert(&volume->hints);
    while (advisor->errand && thread_wait_until(&advisor->progress, &volume->lock, deadline_ns))
        continue;
    bool has_begun = !advisor->errand;
    advisor->errand = NULL;
    while (has_begun && !errand.is_done)
        pthread_cond_wait(&advisor->progress, &volume->lock);
    return has_begun ? 0 : -ETIMEDOUT;
}

const struct advice_stats *advisor_stats(const struct advisor *advisor)
{
    return &advisor->stats;
}
