/* SPDX-License-Identifier: BSD-3-Clause */
#include "volume/mind.h"

#include <errno.h>

#include "util/clock.h"
#include "util/thread.h"

static uint64_t keep_pages(void *context, struct page_run run)
{
    struct volume *volume = ((struct mind *)context)->volume;
    LOCK_SCOPE(&volume->lock);
    return cache_keep(volume->cache, run);
}

static void release_pages(void *context, struct page_run run)
{
    struct volume *volume = ((struct mind *)context)->volume;
    LOCK_SCOPE(&volume->lock);
    cache_release(volume->cache, run);
}

static struct block_owner find_owner(void *context, uint64_t page)
{
    struct mind *mind = context;
    return mind->snoop ? snoop_owner(mind->snoop, page * PAGE_BYTES) : (struct block_owner){0};
}

static void pass_on_access(void *context, const struct file_access *access)
{
    struct mind *mind = context;
    /* A new snooper finds old access times too, which the restored policy has had already. */
    if (access->when_ns < mind->reminded_ns)
        return;
    policy_file_accessed(mind->policy, access);
    forecast_file_accessed(mind->forecast, access);
    hot_files_saw_access(&mind->hot_files, access);
}

static void forget(void *context, struct page_run run)
{
    struct mind *mind = context;
    policy_forget(mind->policy, run);
    forecast_forget(mind->forecast, run);
}

static int pass_on_peek(void *context, void *buffer, uint64_t offset, size_t length)
{
    const struct mind *mind = context;
    return mind->peek(mind->volume->advisor, buffer, offset, length);
}

static struct policy_host host_for_policy(struct mind *mind)
{
    return (struct policy_host){mind, keep_pages, release_pages, find_owner};
}

static struct policy *create_policy(struct mind *mind, const struct orders *orders)
{
    struct policy_host host = host_for_policy(mind);
    return policy_create(&host, &orders->tuning.policy, mind->policy_limits);
}

/* The old policy's pages stay as spare ones, for the new one to claim. */
static void switch_policy(struct mind *mind, const struct orders *orders)
{
    struct volume *volume = mind->volume;
    struct policy *policy = create_policy(mind, orders);
    if (!policy) {
        log_line(volume->logger, LEVEL_ERROR, "export %s: no memory for the new policy",
                 volume->name);
        return;
    }
    placer_set_policy(mind->placer, policy);
    policy_destroy(mind->policy);
    mind->policy = policy;
    mind->policy_settings = orders->tuning.policy;
    LOCK_SCOPE(&volume->lock);
    cache_release_all(volume->cache);
}

static void follow_snoop_orders(struct mind *mind, const struct orders *orders)
{
    uint64_t bytes = mind->volume->backing->bytes;
    if (!orders->tuning.snoop || bytes != mind->snooped_bytes) {
        snoop_destroy(mind->snoop);
        mind->snoop = NULL;
    }
    mind->snooped_bytes = bytes;
    if (mind->snoop) {
        snoop_set_memory_limit(mind->snoop, orders->allowance.snoop_bytes);
    } else if (orders->tuning.snoop && orders->allowance.snoop_bytes) {
        struct snoop_host host = {mind, pass_on_peek, pass_on_access, forget};
        mind->snoop = snoop_create(&host, bytes, orders->allowance.snoop_bytes);
        if (mind->snoop)
            snoop_probe(mind->snoop);
    }
}

void mind_follow_orders(struct mind *mind, const struct orders *orders)
{
    mind->policy_limits = (struct policy_limits){
        reserve_update(&mind->reserve, 0, orders->allowance.pages),
        orders->allowance.policy_bytes,
    };
    if (orders->tuning.policy.kind == mind->policy_settings.kind)
        mind->policy_settings = orders->tuning.policy;
    else
        switch_policy(mind, orders);
    policy_configure(mind->policy, &mind->policy_settings, mind->policy_limits);
    placer_configure(mind->placer, &orders->tuning.placement);
    forecast_configure(mind->forecast, &orders->tuning, orders->allowance.pages,
                       orders->allowance.shadow_bytes);
    follow_snoop_orders(mind, orders);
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

/* A store that was never idle may leave a refill waiting until the cache has turned over. */
static void drop_overtaken_refill(struct mind *mind, const struct access *access)
{
    mind->missed_since_refill += access->missed_pages;
    if (mind->missed_since_refill > mind->policy_limits.pages)
        placer_refill(mind->placer, NULL, 0);
}

static void take_read(struct mind *mind, struct access *access, uint64_t start_ns)
{
    struct volume *volume = mind->volume;
    access->ahead_pages = mind->ahead_pages;
    mind->ahead_pages = 0;
    mind->reserve.pages_read += access->run.count;
    policy_read(mind->policy, access);
    forecast_read(mind->forecast, access, start_ns);
    drop_overtaken_refill(mind, access);

    struct policy_host host = host_for_policy(mind);
    if (access->missed_pages && readahead_opens_file(&host, access->run)) {
        LOCK_SCOPE(&volume->lock);
        readahead_expect(volume->ahead.readahead, access->run);
    }
}

static void note_reader(struct mind *mind, const struct hint *hint)
{
    struct block_owner owner = find_owner(mind, hint->offset / PAGE_BYTES);
    hot_files_saw_read(&mind->hot_files, &owner, hint->length, hint->end_ns);
    mind->last_read_ns = hint->end_ns;
}

static void retire(struct mind *mind, struct page_run run)
{
    forget(mind, run);
    LOCK_SCOPE(&mind->volume->lock);
    cache_drop(mind->volume->cache, run);
}

/* The snooper goes first, so that the policy can ask whose the pages are. */
static void take_hint(struct mind *mind, const struct hint *hint)
{
    struct access access = {
        .run = pages_touched(hint->offset, hint->length),
        .missed_pages = hint->missed_pages,
        .request_bytes = hint->request_bytes,
        .when_ns = hint->end_ns,
        .start_byte = hint->offset % PAGE_BYTES,
        .end_byte = (hint->offset + hint->length) % PAGE_BYTES,
    };
    if (mind->snoop)
        tell_snooper(mind->snoop, hint);
    switch (hint->kind) {
    case HINT_READ:
        take_read(mind, &access, hint->start_ns);
        /* fall through */
    case HINT_READ_UNCACHED:
        placer_saw_read(mind->placer, hint->start_ns, hint->end_ns, hint->missed_pages);
        note_reader(mind, hint);
        break;
    case HINT_WRITE:
    case HINT_WRITTEN_BACK:
        policy_write(mind->policy, &access);
        forecast_write(mind->forecast, &access);
        break;
    case HINT_DISCARD:
        forget(mind, access.run);
        break;
    case HINT_RETIRE:
        retire(mind, access.run);
        break;
    case HINT_FETCH:
        mind->ahead_pages += hint->missed_pages;
        break;
    case HINT_WRITE_UNCACHED:
        break;
    }
}

/* Tells read-ahead which way the files go that its streams are in. */
static void guide_streams(struct mind *mind)
{
    struct volume *volume = mind->volume;
    struct policy_host host = host_for_policy(mind);
    uint64_t pages[STREAMS_MAX];
    pthread_mutex_lock(&volume->lock);
    size_t count = readahead_list_moved(volume->ahead.readahead, pages);
    pthread_mutex_unlock(&volume->lock);
    for (size_t i = 0; i < count; i++) {
        struct survey survey = readahead_survey(&host, mind->policy, pages[i]);
        if (!survey.route.count)
            continue;
        pthread_mutex_lock(&volume->lock);
        readahead_follow(volume->ahead.readahead, &survey);
        volume_unlock_and_run(volume);
    }
}

static void fit_policy(struct mind *mind, uint64_t budget_pages)
{
    struct volume *volume = mind->volume;
    pthread_mutex_lock(&volume->lock);
    const struct cache_counters *held = cache_counters(volume->cache);
    uint64_t needed = held->awaited_pages + held->dirty_pages;
    pthread_mutex_unlock(&volume->lock);

    uint64_t pages = reserve_update(&mind->reserve, needed, budget_pages);
    if (pages == mind->policy_limits.pages)
        return;
    mind->policy_limits.pages = pages;
    policy_configure(mind->policy, &mind->policy_settings, mind->policy_limits);
}

void mind_take_hints(struct mind *mind, const struct hint_batch *batch)
{
    for (size_t i = 0; i < batch->count; i++)
        take_hint(mind, &batch->items[i]);
    if (batch->dropped && mind->snoop)
        snoop_saw_gap(mind->snoop);
}

void mind_reflect(struct mind *mind, uint64_t budget_pages, struct advice_stats *stats)
{
    guide_streams(mind);
    fit_policy(mind, budget_pages);
    *stats = (struct advice_stats){
        .policy = policy_get_stats(mind->policy),
        .placer = placer_get_stats(mind->placer),
        .shadow_bytes = forecast_memory_bytes(mind->forecast),
    };
    if (mind->snoop)
        snoop_get_stats(mind->snoop, &stats->snoop);
    if (stats->snoop.access_times_repeated > mind->access_times_repeated)
        mind->last_repeat_ns = clock_now_ns();
    mind->access_times_repeated = stats->snoop.access_times_repeated;
}

int mind_init(struct mind *mind, const struct orders *orders, const struct placer_host *placer_host)
{
    struct policy_host host = host_for_policy(mind);
    mind->policy_settings = orders->tuning.policy;
    mind->policy = create_policy(mind, orders);
    mind->placer = placer_create(placer_host, &orders->tuning.placement);
    mind->forecast = forecast_create(&host);
    if (!mind->policy || !mind->placer || !mind->forecast)
        return -ENOMEM;
    placer_set_policy(mind->placer, mind->policy);
    return 0;
}

void mind_destroy(struct mind *mind)
{
    forecast_destroy(mind->forecast);
    placer_destroy(mind->placer);
    policy_destroy(mind->policy);
    snoop_destroy(mind->snoop);
}
