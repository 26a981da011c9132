/* SPDX-License-Identifier: BSD-3-Clause */
#include "volume/volume.h"

#include <errno.h>
#include <inttypes.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>

#include "util/clock.h"
#include "util/thread.h"
#include "volume/advisor.h"
#include "volume/internal.h"

#define ERROR_LOG_INTERVAL_NS SECOND /* a dead store fails thousands of requests a second */

enum { EVICTIONS_PER_HOLD = 2048 };

static void destroy(struct volume *volume)
{
    writeback_stop(volume);
    advisor_destroy(volume->advisor);
    ahead_destroy(volume);
    backing_close(volume->backing);
    writeback_destroy(volume);
    cache_destroy(volume->cache);
    hints_destroy(&volume->hints);
    recorder_stop(&volume->recorder);
    pthread_cond_destroy(&volume->quiet);
    pthread_mutex_destroy(&volume->lock);
    free(volume->name);
    free(volume);
}

int volume_create(struct volume **result, struct backing *backing,
                  const struct export_settings *settings, struct pool *pool,
                  const struct logger *logger, struct error *error)
{
    struct volume *volume = calloc(1, sizeof *volume);
    if (!volume) {
        backing_close(backing);
        return error_system(error, -ENOMEM, "cannot open %s", settings->backing);
    }
    volume->logger = logger;
    volume->backing = backing;
    pthread_mutex_init(&volume->lock, NULL);
    pthread_cond_init(&volume->quiet, NULL);
    range_lock_init(&volume->ranges);
    flusher_init(&volume->flusher);
    list_init(&volume->runnable);
    list_init(&volume->completed);
    lease_init(volume);

    volume->name = strdup(settings->name);
    volume->cache = cache_create(pool);
    volume->tuning = settings->tuning;
    writeback_init(volume);
    int failure = ahead_init(volume);
    if (hints_init(&volume->hints) == 0 && !failure && volume->name && volume->cache)
        volume->advisor = advisor_create(volume, &settings->tuning);
    if (!volume->advisor) {
        destroy(volume);
        return error_system(error, -ENOMEM, "cannot open %s", settings->backing);
    }
    *result = volume;
    return 0;
}

int volume_open(struct volume **result, const struct export_settings *settings, struct pool *pool,
                const struct logger *logger, struct error *error)
{
    struct backing_source source = {
        .name = settings->backing,
        .read_only = settings->read_only,
        .logger = logger,
        .ceph_conf = settings->ceph_conf,
        .ceph_user = settings->ceph_user,
        .takes_over = settings->ceph_takeover,
    };
    struct backing *backing;
    int failure = backing_open(&backing, &source, error);
    return failure ? failure : volume_create(result, backing, settings, pool, logger, error);
}

int volume_start(struct volume *volume, struct error *error)
{
    int failure = backing_start(volume->backing, error);
    if (failure)
        return failure;
    failure = advisor_start(volume->advisor);
    if (!failure)
        failure = writeback_start(volume);
    if (failure)
        return error_system(error, failure, "cannot start a thread");
    volume->started = true;
    return 0;
}

static int drain_and_flush(struct volume *volume)
{
    pthread_mutex_lock(&volume->lock);
    while (volume->active_requests || volume->growth.request.jobs_left)
        pthread_cond_wait(&volume->quiet, &volume->lock);
    pthread_mutex_unlock(&volume->lock);

    int failure = volume_execute(volume, &(struct request){.type = REQUEST_FLUSH});
    if (failure)
        log_line(volume->logger, LEVEL_ERROR, "export %s: the last flush failed: %s", volume->name,
                 strerror(-failure));
    return failure;
}

int volume_close(struct volume *volume)
{
    if (!volume)
        return 0;
    int failure = volume->started ? drain_and_flush(volume) : 0;
    destroy(volume);
    return failure;
}

const char *volume_name(const struct volume *volume)
{
    return volume->name;
}

struct volume_info volume_get_info(struct volume *volume)
{
    const struct backing *backing = volume->backing;
    return (struct volume_info){
        .bytes = backing->bytes,
        .read_only = backing->read_only,
        .rotational = backing->rotational,
        .can_trim = backing->can_trim && !backing->read_only,
        .is_lost = backing->is_lost,
        .store_method = backing->method,
    };
}

void volume_get_stats(struct volume *volume, struct volume_stats *stats)
{
    LOCK_SCOPE(&volume->lock);
    stats->traffic = volume->traffic;
    stats->cache = *cache_counters(volume->cache);
    stats->advice = *advisor_stats(volume->advisor);
    stats->dirty_pages = volume->writeback.dirty.count;
    stats->failed_dirty_pages = volume->writeback.dirty.failed_count;
    stats->mistakes = volume->writeback.rules.mistakes;
    stats->bookkeeping_bytes = sizeof *volume + hints_memory_bytes() + readahead_memory_bytes() +
                               stats->cache.index_bytes + stats->advice.policy.memory_bytes +
                               stats->advice.snoop.memory_bytes + stats->advice.shadow_bytes;
}

void volume_tune(struct volume *volume, const struct tuning *tuning)
{
    pthread_mutex_lock(&volume->lock);
    bool changes_mode = tuning->write.policy != volume->tuning.write.policy;
    volume->tuning = *tuning;
    advisor_tune(volume->advisor, tuning);
    readahead_tune(volume->ahead.readahead, tuning);
    write_rules_configure(&volume->writeback.rules, &tuning->write);
    volume->writeback.has_news = true;
    if (changes_mode)
        writeback_drain(volume);
    volume_unlock_and_run(volume);
}

bool volume_is_dirty(struct volume *volume)
{
    LOCK_SCOPE(&volume->lock);
    return writeback_is_active(&volume->writeback);
}

int volume_record(struct volume *volume, struct recording *recording)
{
    LOCK_SCOPE(&volume->lock);
    return recorder_take(&volume->recorder, recording, clock_now_ns());
}

uint64_t volume_post_hint(struct volume *volume, enum hint_kind kind, struct page_run run)
{
    uint64_t now_ns = clock_now_ns(), length = run.count * PAGE_BYTES;
    return hints_post(&volume->hints, &(struct hint){kind, 0, run.first * PAGE_BYTES, length,
                                                     length, now_ns, now_ns});
}

void volume_retire(struct volume *volume, struct page_run run, enum bypass reason)
{
    uint64_t resident = 0;
    for (uint64_t page = run.first; page < run_end(run); page++)
        resident += cache_find(volume->cache, page) != NULL;
    volume->traffic.bypassed_pages[reason] += resident;
    volume_post_hint(volume, HINT_RETIRE, run);
    if (!advisor_stats(volume->advisor)->snoop.file_system_count)
        cache_drop(volume->cache, run);
}

/* A mutex is not fair: without the yield, a long chore would take it straight back. */
static void let_requests_in(struct volume *volume)
{
    pthread_mutex_unlock(&volume->lock);
    sched_yield();
    pthread_mutex_lock(&volume->lock);
}

void volume_trim_cache(struct volume *volume, uint64_t seen_hint)
{
    while (cache_trim(volume->cache, seen_hint, EVICTIONS_PER_HOLD) == EVICTIONS_PER_HOLD)
        let_requests_in(volume);
}

void volume_set_allowance(struct volume *volume, const struct allowance *allowance)
{
    pthread_mutex_lock(&volume->lock);
    advisor_allow(volume->advisor, allowance);

    /* The policy knows best which pages to give up. */
    bool shrinks = allowance->pages < cache_used_pages(cache_counters(volume->cache));
    if (shrinks)
        advisor_await_orders(volume->advisor);
    volume->transit_pages = allowance->transit_pages;
    cache_set_budget(volume->cache, allowance->pages, allowance->transit_pages);
    readahead_set_budget(volume->ahead.readahead, allowance->pages, allowance->transit_pages);
    volume->writeback.has_news = true;
    if (shrinks)
        volume_trim_cache(volume, volume->hints.filling.last_serial);
    volume_unlock_and_run(volume);
}

void volume_evacuate(struct volume *volume)
{
    LOCK_SCOPE(&volume->lock);
    writeback_drain(volume);
    volume_trim_cache(volume, volume->hints.filling.last_serial);
    for (size_t cursor = 0; cache_evacuate(volume->cache, &cursor);)
        let_requests_in(volume);
}

static void log_failure(struct volume *volume, const struct backing_io *io)
{
    static const char *const verbs[] = {
        [BACKING_READ] = "read", [BACKING_WRITE] = "write", [BACKING_ZERO] = "zero",
        [BACKING_TRIM] = "trim", [BACKING_EXTENTS] = "map",
    };
    uint64_t now_ns = clock_now_ns();
    if (now_ns < volume->next_error_log_ns)
        return;
    volume->next_error_log_ns = now_ns + ERROR_LOG_INTERVAL_NS;
    log_line(volume->logger, LEVEL_ERROR,
             "export %s: cannot %s %" PRIu64 " bytes at %" PRIu64 " of the backing store: %s",
             volume->name, verbs[io->op], io->length, io->offset, strerror(-io->result));
}

int volume_note_io(struct volume *volume, const struct backing_io *io)
{
    struct traffic_counters *traffic = &volume->traffic;
    if (io->op == BACKING_READ) {
        traffic->store_reads++;
        traffic->store_read_bytes += io->length;
    } else if (io->op == BACKING_WRITE) {
        traffic->store_writes++;
        traffic->store_written_bytes += io->length;
    } else if (io->op == BACKING_SYNC) {
        traffic->store_syncs++;
    }

    bool is_optional = io->op == BACKING_ZERO || io->op == BACKING_TRIM;
    if (!io->result || (io->result == -ENOTSUP && is_optional))
        return io->result;
    traffic->store_errors++;
    if (io->op != BACKING_SYNC)
        log_failure(volume, io);
    return io->result == -ENOSPC || io->result == -EDQUOT || io->result == -EFBIG ? -ENOSPC : -EIO;
}
