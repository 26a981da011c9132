/* SPDX-License-Identifier: BSD-3-Clause */
#include "volume/hit.h"

#include "util/clock.h"
#include "util/thread.h"
#include "volume/read.h"

/* Thinking about a hit costs as much as serving it. So while nothing misses, hits on pages that the
 * policy already knows to be reused are reported only up to a rate. */
#define REPORT_NS_PER_PAGE (250 * MICROSECOND)
#define REPORT_BURST_NS (20 * MILLISECOND)

enum {
    CALM_PAGES = 4096, /* of hits in a row */
    READS_THAT_SHOW_REUSE = 2,
    MAX_PAGES_COPIED_LOCKED = 2, /* that costs less than taking the lock a second time */
};

static struct frame *find_frame(struct volume *volume, const struct request *request, uint64_t page)
{
    struct frame *frame = cache_find(volume->cache, page);
    const struct dirty_page *dirty = frame ? NULL : dirty_find(&volume->writeback.dirty, page);
    return dirty && read_is_covered_by(request, dirty) ? dirty->frame : frame;
}

bool hit_is_calm(const struct volume *volume)
{
    return volume->calm_pages >= CALM_PAGES;
}

bool hit_note_report(struct frame *frame)
{
    bool is_news = frame->reported_reads < READS_THAT_SHOW_REUSE;
    frame->reported_reads += is_news;
    return is_news;
}

/* Returns the serial number of the latest hint. */
static uint64_t report(struct volume *volume, const struct request *request, struct frame **frames,
                       size_t count)
{
    bool is_news = !hit_is_calm(volume);
    volume->calm_pages += count;
    for (size_t i = 0; i < count; i++)
        is_news |= hit_note_report(frames[i]);
    if (!is_news && volume->report_debt_ns > request->start_ns + REPORT_BURST_NS)
        return volume->hints.filling.last_serial;
    if (!is_news)
        volume->report_debt_ns =
            max_u64(volume->report_debt_ns, request->start_ns) + count * REPORT_NS_PER_PAGE;
    struct hint hint = {
        .kind = HINT_READ,
        .offset = request->offset,
        .length = request->length,
        .request_bytes = request->length,
        .start_ns = request->start_ns,
        .end_ns = request->start_ns,
    };
    return hints_post(&volume->hints, &hint);
}

/* Pins a frame for each page, or none. */
static bool take_frames(struct volume *volume, const struct request *request, struct frame **frames)
{
    struct page_run run = pages_touched(request->offset, request->length);
    if (!run.count || run.count > VOLUME_MAX_LENT_PAGES)
        return false;
    for (size_t i = 0; i < run.count; i++) {
        frames[i] = find_frame(volume, request, run.first + i);
        if (!frames[i])
            return false;
    }
    uint64_t serial = report(volume, request, frames, run.count);
    for (size_t i = 0; i < run.count; i++) {
        if (frames[i]->resident)
            cache_touch(volume->cache, frames[i], serial);
        cache_pin(frames[i]);
    }
    volume->traffic.hit_pages += run.count;
    return true;
}

static void unpin_all(struct volume *volume, struct frame **frames, size_t count)
{
    for (size_t i = 0; i < count; i++)
        cache_unpin(volume->cache, frames[i]);
}

static void conclude(struct volume *volume, const struct request *request)
{
    request_count(volume, request, clock_now_ns());
    ahead_saw_read(volume, request, true);
}

bool hit_copy(struct volume *volume, struct request *request)
{
    struct page_run run = pages_touched(request->offset, request->length);
    struct frame *frames[VOLUME_MAX_LENT_PAGES];
    if (!take_frames(volume, request, frames))
        return false;
    if (run.count > MAX_PAGES_COPIED_LOCKED)
        pthread_mutex_unlock(&volume->lock);
    for (size_t i = 0; i < run.count; i++)
        read_copy_out(request, frames[i], run.first + i);
    if (run.count > MAX_PAGES_COPIED_LOCKED)
        pthread_mutex_lock(&volume->lock);
    unpin_all(volume, frames, run.count);
    conclude(volume, request);
    return true;
}

bool volume_lend(struct volume *volume, uint64_t offset, uint64_t length, struct frame **frames)
{
    struct request request = {.offset = offset, .length = length, .start_ns = clock_now_ns()};
    pthread_mutex_lock(&volume->lock);
    bool hits = backing_is_ours(volume->backing, request.start_ns) &&
                !request_check(volume, &request) && take_frames(volume, &request, frames);
    if (hits)
        conclude(volume, &request);
    volume_unlock_and_run(volume);
    return hits;
}

/* A job may be waiting for the room that an evicted frame took up. */
void volume_take_back(struct volume *volume, struct frame **frames, size_t count)
{
    pthread_mutex_lock(&volume->lock);
    unpin_all(volume, frames, count);
    volume_unlock_and_run(volume);
}

void volume_foresee(struct volume *volume, const uint64_t *pages, size_t count)
{
    LOCK_SCOPE(&volume->lock);
    cache_foresee(volume->cache, pages, count);
}
