/* SPDX-License-Identifier: BSD-3-Clause */
#include "volume/writeback.h"

#include <inttypes.h>

#include "util/clock.h"
#include "util/thread.h"
#include "volume/write.h"

#define RETRY_NS SECOND
#define DRAIN_PATIENCE_NS (10 * SECOND) /* a reload must not hang on a stalled store */

static void on_finished(void *context, struct page_run run)
{
    volume_retire(context, run, BYPASS_FINISHED_UNIT);
}

void writeback_init(struct volume *volume)
{
    struct writeback *writeback = &volume->writeback;
    dirty_init(&writeback->dirty, volume->cache);
    write_rules_init(&writeback->rules, &(struct write_host){volume, on_finished},
                     &writeback->dirty);
    write_rules_configure(&writeback->rules, &volume->tuning.write);
    list_init(&writeback->gate);
    list_init(&writeback->flushes);
    writeback->timer_ns = NEVER;
    pthread_cond_init(&writeback->timer_changed, NULL);
    pthread_cond_init(&writeback->progress, NULL);
}

static void *keep_time(void *argument)
{
    struct volume *volume = argument;
    struct writeback *writeback = &volume->writeback;
    LOCK_SCOPE(&volume->lock);
    while (writeback->timer_state == TIMER_RUNNING) {
        if (thread_wait_until(&writeback->timer_changed, &volume->lock, writeback->timer_ns))
            continue;
        writeback->timer_ns = NEVER;
        writeback->has_news = true;
        volume_unlock_and_run(volume);
        pthread_mutex_lock(&volume->lock);
    }
    return NULL;
}

int writeback_start(struct volume *volume)
{
    struct writeback *writeback = &volume->writeback;
    LOCK_SCOPE(&volume->lock);
    int failure = thread_start(&writeback->timer, "xray-writeback", keep_time, volume);
    writeback->timer_state = failure ? TIMER_OFF : TIMER_RUNNING;
    return failure;
}

void writeback_stop(struct volume *volume)
{
    struct writeback *writeback = &volume->writeback;
    pthread_mutex_lock(&volume->lock);
    bool had_timer = writeback->timer_state == TIMER_RUNNING;
    writeback->timer_state = TIMER_STOPPING;
    pthread_cond_signal(&writeback->timer_changed);
    for (size_t i = 0; i < WRITEBACK_DEPTH; i++)
        while (writeback->in_flight[i].volume)
            pthread_cond_wait(&writeback->progress, &volume->lock);
    pthread_mutex_unlock(&volume->lock);
    if (had_timer)
        pthread_join(writeback->timer, NULL);
}

void writeback_destroy(struct volume *volume)
{
    struct writeback *writeback = &volume->writeback;
    if (writeback->dirty.count)
        log_line(volume->logger, LEVEL_ERROR,
                 "export %s: the store would not take %" PRIu64 " dirty pages, which are lost",
                 volume->name, writeback->dirty.count);
    dirty_drop(&writeback->dirty, (struct page_run){0, UINT64_MAX});
    pthread_cond_destroy(&writeback->timer_changed);
    pthread_cond_destroy(&writeback->progress);
}

bool writeback_is_active(const struct writeback *writeback)
{
    return writeback->dirty.count || writeback->admitted_pages;
}

static uint64_t limit_bytes(const struct volume *volume)
{
    return write_rules_limit(&volume->writeback.rules, cache_counters(volume->cache)->budget_pages);
}

/* Starts the request unless it must wait. A FUA write gains nothing by being dirty, and if the
 * store refused it, it would stay readable. */
static bool try_to_start(struct volume *volume, struct request *request)
{
    struct writeback *writeback = &volume->writeback;
    uint64_t pages = pages_touched(request->offset, request->length).count;
    uint64_t limit = limit_bytes(volume);
    bool is_write = request->type == REQUEST_WRITE;
    request->is_delayed = is_write && !(request->flags & REQUEST_FUA) && !request->bypasses &&
                          !request->expected && write_rules_delay(&writeback->rules, pages, limit);
    if (is_write && writeback->dirty.failed_count)
        return false;
    if (request->is_delayed &&
        writeback->dirty.bytes + (writeback->admitted_pages + pages) * PAGE_BYTES > limit)
        return false;
    list_remove(&request->link);
    request_start(volume, request);
    return true;
}

void writeback_admit(struct volume *volume, struct request *request)
{
    struct writeback *writeback = &volume->writeback;
    bool is_first = list_empty(&writeback->gate);
    list_append(&writeback->gate, &request->link);
    if (is_first && try_to_start(volume, request))
        return;
    volume->traffic.held_back_writes++;
    writeback->has_news = true;
}

static void want_all(struct writeback *writeback)
{
    writeback->flush_ns = writeback->dirty.newest_ns;
    writeback->has_news = true;
}

void writeback_flush(struct volume *volume, struct request *request)
{
    struct writeback *writeback = &volume->writeback;
    if (!writeback->dirty.count) {
        flush_request(volume, request);
        return;
    }
    want_all(writeback);
    request->flush_ns = writeback->flush_ns;
    list_append(&writeback->flushes, &request->link);
}

void writeback_drain(struct volume *volume)
{
    struct writeback *writeback = &volume->writeback;
    want_all(writeback);
    uint64_t flush_ns = writeback->flush_ns, deadline_ns = clock_now_ns() + DRAIN_PATIENCE_NS;
    volume_unlock_and_run(volume);
    pthread_mutex_lock(&volume->lock);
    while (dirty_oldest_ns(&writeback->dirty) <= flush_ns && !writeback->dirty.failed_count &&
           thread_wait_until(&writeback->progress, &volume->lock, deadline_ns))
        continue;
}

static void refuse_waiting(struct volume *volume, struct list *requests, int failure)
{
    list_for_each(at, requests) {
        struct request *request = CONTAINER_OF(at, struct request, link);
        if (request->type != REQUEST_WRITE && request->type != REQUEST_FLUSH)
            continue;
        list_remove(at);
        request->result = failure;
        request_complete(volume, request);
    }
}

static void on_written(struct request *request)
{
    struct write_out *write_out = CONTAINER_OF(request, struct write_out, request);
    struct volume *volume = write_out->volume;
    struct writeback *writeback = &volume->writeback;
    write_out->volume = NULL;
    writeback->has_news = true;
    if (request->result) {
        dirty_fail(&writeback->dirty, pages_touched(request->offset, request->length));
        writeback->retry_ns = volume->backing->is_lost ? NEVER : clock_now_ns() + RETRY_NS;
        refuse_waiting(volume, &writeback->gate, request->result);
        refuse_waiting(volume, &writeback->flushes, request->result);
    }
}

static void start_writing(struct volume *volume, uint64_t now_ns)
{
    struct writeback *writeback = &volume->writeback;
    for (size_t i = 0; i < WRITEBACK_DEPTH && writeback->dirty.due_count; i++) {
        struct write_out *write_out = &writeback->in_flight[i];
        if (write_out->volume)
            continue;
        struct page_run run = write_rules_take(&writeback->rules, job_max_pages(volume));
        *write_out = (struct write_out){
            .request = {.type = REQUEST_WRITE,
                        .offset = run.first * PAGE_BYTES,
                        .length = run.count * PAGE_BYTES,
                        .done = on_written,
                        .start_ns = now_ns},
            .volume = volume,
        };
        jobs_add_own(volume, &write_out->request, &write_back_plan);
    }
}

static void release_waiting(struct volume *volume)
{
    struct writeback *writeback = &volume->writeback;
    struct request *request;
    while ((request = list_first(&writeback->gate, struct request, link)))
        if (!try_to_start(volume, request))
            break;
    while ((request = list_first(&writeback->flushes, struct request, link)) &&
           request->flush_ns < dirty_oldest_ns(&writeback->dirty)) {
        list_remove(&request->link);
        flush_request(volume, request);
    }
}

void writeback_run(struct volume *volume)
{
    struct writeback *writeback = &volume->writeback;
    writeback->has_news = false;
    pthread_cond_broadcast(&writeback->progress);
    if (writeback->timer_state != TIMER_RUNNING)
        return;
    release_waiting(volume);

    struct write_demands demands = {clock_now_ns(), writeback->flush_ns, limit_bytes(volume),
                                    .writers_wait = !list_empty(&writeback->gate)};
    if (demands.writers_wait || !list_empty(&writeback->flushes) ||
        demands.now_ns >= writeback->retry_ns)
        dirty_retry(&writeback->dirty);
    uint64_t next_ns = write_rules_hasten(&writeback->rules, &demands);
    start_writing(volume, demands.now_ns);

    if (!list_empty(&writeback->dirty.failed))
        next_ns = min_u64(next_ns, writeback->retry_ns);
    if (next_ns < writeback->timer_ns) {
        writeback->timer_ns = next_ns;
        pthread_cond_signal(&writeback->timer_changed);
    }
}
