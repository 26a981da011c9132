/* SPDX-License-Identifier: BSD-3-Clause */
#include "faults/world.h"

#include <errno.h>
#include <string.h>

#include "config/options.h"
#include "faults/scheduler.h"
#include "faults/starve.h"
#include "faults/store.h"
#include "util/clock.h"
#include "volume/read.h"

enum { CLIENTS = 4, MAX_REQUEST_BYTES = 300 * KIB, CUT_ODDS = 40, MAX_PAGES = 128 };

struct client {
    struct entry entry;
    uint8_t buffer[DISK_BYTES], expected[REQUEST_MAX_COMPARED_BYTES];
    struct extent_list map;
    struct extent extents[8];
    uint64_t next_offset;
};

static struct {
    struct scenario scenario;
    struct tally *tally;
    struct store store;
    struct ledger ledger;
    struct pool *pool;
    struct volume *volume; /* NULL unless it is open */
    struct client clients[CLIENTS];
    uint64_t requests_left, busy_offset;
} world;

static bool one_in(uint64_t odds)
{
    return !scheduler_random(odds);
}

static void cut_power(void)
{
    static uint8_t disk[DISK_BYTES];
    store_cut(&world.store, disk);
    ledger_check_durable(&world.ledger, disk);
    world.tally->cuts++;
}

static bool has_had_faults(void)
{
    return world.store.failures || (world.scenario.failing_allocation && !starve_is_pending());
}

/* As xrayd does it: the bytes are used a while later. */
static bool read_by_loan(const struct request *request)
{
    struct frame *frames[VOLUME_MAX_LENT_PAGES];
    struct page_run run = pages_touched(request->offset, request->length);
    if (!volume_lend(world.volume, request->offset, request->length, frames))
        return false;
    scheduler_sleep(scheduler_random(MILLISECOND));
    for (size_t i = 0; i < run.count; i++)
        read_copy_out(request, frames[i], run.first + i);
    volume_take_back(world.volume, frames, run.count);
    return true;
}

static int execute(struct client *client, struct request request)
{
    bool follows_lost_sync = world.store.has_failed_sync;
    ledger_begin(&world.ledger, &client->entry, &request);
    if (request.type != REQUEST_READ || one_in(2) || !read_by_loan(&request))
        request.result = volume_execute(world.volume, &request);
    ledger_end(&world.ledger, &client->entry, &request);
    bool is_refusal = (request.result == -ENOTSUP && request.flags & REQUEST_FAST_ZERO) ||
                      (request.result == -EILSEQ && request.expected);
    if (request.result && !is_refusal && !has_had_faults())
        scheduler_fail("a request of type %d failed without cause", request.type);
    if (!request.result && request.type == REQUEST_FLUSH && follows_lost_sync)
        scheduler_fail("a flush succeeded after a sync had failed");
    world.tally->requests++;
    world.tally->failed_requests += request.result && !is_refusal;
    return request.result;
}

/* Clients crowd around one place, follow streams, and wander. */
static void choose_range(struct client *client, struct request *request)
{
    uint64_t bytes = volume_get_info(world.volume).bytes;
    uint64_t unit = one_in(2) ? PAGE_BYTES : CELL_BYTES;
    uint64_t length = 1 + scheduler_random(one_in(30) ? MAX_REQUEST_BYTES : 12 * KIB);
    uint64_t offset = scheduler_random(bytes);
    if (one_in(3))
        offset = world.busy_offset + scheduler_random(2 * PAGE_BYTES);
    offset = one_in(4) ? client->next_offset : round_down(offset, unit);
    request->offset = offset % bytes;
    request->length = min_u64(round_up(length, unit), bytes - request->offset);
    world.busy_offset = request->offset;
    client->next_offset = request->offset + request->length;
}

static struct request choose_request(struct client *client, uint64_t write_percent)
{
    static const enum request_type rarer[] = {REQUEST_FLUSH, REQUEST_ZERO, REQUEST_TRIM,
                                              REQUEST_EXTENTS, REQUEST_PREFETCH};
    struct request request = {.into = client->buffer};
    if (scheduler_random(100) < write_percent)
        request.type = one_in(4) ? rarer[scheduler_random(ARRAY_LENGTH(rarer))] : REQUEST_WRITE;
    if (request.type == REQUEST_FLUSH)
        return request;
    choose_range(client, &request);
    request.flags = (one_in(10) ? REQUEST_FUA : 0) | (one_in(2) ? REQUEST_MAY_TRIM : 0) |
                    (one_in(4) ? REQUEST_FAST_ZERO : 0);
    if (request.type == REQUEST_EXTENTS) {
        client->map = (struct extent_list){client->extents, .capacity = 1 + scheduler_random(8)};
        request.extents = &client->map;
    }
    if (request.type == REQUEST_WRITE && request.length <= sizeof client->expected && one_in(10))
        request.expected =
            memcpy(client->expected, world.store.bytes + request.offset, request.length);
    return request;
}

static void *be_client(void *client)
{
    uint64_t write_percent = one_in(3) ? 5 : 60;
    while (world.requests_left) {
        world.requests_left--;
        execute(client, choose_request(client, write_percent));
        if (one_in(CUT_ODDS))
            cut_power();
        if (one_in(4))
            scheduler_sleep(scheduler_random(20 * MILLISECOND));
    }
    return NULL;
}

static struct tuning choose_tuning(void)
{
    struct tuning tuning = tuning_defaults();
    tuning.snoop = one_in(2);
    tuning.policy.kind = one_in(3) ? POLICY_XRAY : scheduler_random(POLICY_ATTRIBUTE + 1);
    tuning.placement.idle_ns = scheduler_random(MILLISECOND);
    tuning.placement.min_use_percent = 0;
    tuning.readahead.mode = scheduler_random(3);
    tuning.bypass_bytes = one_in(4) ? 8 * KIB : 0;
    if (!world.scenario.only_writes_through)
        tuning.write.policy = scheduler_random(WRITE_FULL + 1);
    tuning.write.allocate = !one_in(4);
    tuning.write.unit_bytes = PAGE_BYTES << scheduler_random(5);
    tuning.write.max_age_ns = MILLISECOND << scheduler_random(12);
    tuning.write.dirty_percent = 10 + scheduler_random(66);
    return tuning;
}

static void choose_allowance(void)
{
    uint64_t pages = 16 + scheduler_random(MAX_PAGES - 16), transit = 16 + scheduler_random(100);
    volume_set_allowance(world.volume, &(struct allowance){pages, transit, MIB, 256 * KIB, 0});
}

static void be_operator(void)
{
    for (scheduler_sleep(MILLISECOND); world.requests_left; world.tally->reloads++) {
        scheduler_sleep(scheduler_random(world.scenario.requests * MILLISECOND / 2));
        struct tuning tuning = choose_tuning();
        uint64_t spare_cells = (DISK_BYTES - world.store.real_bytes) / CELL_BYTES;
        world.store.real_bytes += scheduler_random(1 + spare_cells / 2) * CELL_BYTES;
        volume_follow_size(world.volume);
        volume_tune(world.volume, &tuning);
        choose_allowance();
        if (one_in(4)) {
            pool_shrink(world.pool, 0);
            volume_evacuate(world.volume);
        }
    }
}

static bool is_claimed(struct volume *volume, uint64_t page)
{
    list_for_each(at, &volume->ranges.admitted)
        if (runs_overlap(CONTAINER_OF(at, struct range_claim, link)->run,
                         (struct page_run){page, 1}))
            return true;
    return false;
}

static void check_invariants(void *context)
{
    struct volume *volume = world.volume;
    if (!volume)
        return;
    if (!cache_is_sound(volume->cache))
        scheduler_fail("the cache is unsound");
    uint64_t offset = round_down(world.busy_offset, PAGE_BYTES), page = offset / PAGE_BYTES;
    const struct frame *frame = cache_find(volume->cache, page);
    if (frame && dirty_find(&volume->writeback.dirty, page))
        scheduler_fail("a page is both clean and dirty");
    if (frame && !is_claimed(volume, page) &&
        memcmp(frame->data, world.store.bytes + offset,
               min_u64(PAGE_BYTES, volume->backing->bytes - offset)))
        scheduler_fail("the cache has stale bytes");
}

static void ignore_line(void *context, enum log_level level, const char *line)
{
}

static bool open_volume(void)
{
    static const struct logger logger = {.write = ignore_line};
    struct export_settings settings = {.name = (char *)"", .tuning = choose_tuning()};
    struct error error;
    settings.backing = settings.name;
    world.pool = pool_create();
    if (!world.pool ||
        volume_create(&world.volume, &world.store.backing, &settings, world.pool, &logger, &error))
        return false;
    if (volume_start(world.volume, &error))
        scheduler_fail("it does not start");
    choose_allowance();
    return true;
}

/* With the store mended, all that was ever acknowledged must reach it. A retry may still be under
 * way, and fail. */
static void mend_and_close(void)
{
    struct client *client = world.clients;
    struct volume_stats stats;
    world.tally->failed_allocations += world.scenario.failing_allocation && !starve_is_pending();
    world.store.failure_odds = world.store.failing_call = 0;
    starve_at(0);
    scheduler_sleep(1000 * SECOND);
    struct request whole = {.length = volume_get_info(world.volume).bytes, .into = client->buffer};
    if (execute(client, whole) || memcmp(client->buffer, world.store.bytes, whole.length))
        scheduler_fail("at rest, the store differs from what is served");
    int flushed = execute(client, (struct request){.type = REQUEST_FLUSH});
    cut_power();

    struct volume *volume = world.volume;
    volume_get_stats(volume, &stats);
    world.volume = NULL;
    if (volume_close(volume) != flushed || (flushed && !world.store.has_failed_sync))
        scheduler_fail("the last flush failed without cause");
    world.tally->hit_pages += stats.traffic.hit_pages;
    world.tally->placed_pages += stats.cache.placed_pages;
    world.tally->ahead_pages += stats.cache.ahead_pages;
}

static void *live(void *context)
{
    ledger_init(&world.ledger, world.store.bytes);
    store_init(&world.store, DISK_BYTES - scheduler_random(CELLS / 8) * CELL_BYTES,
               one_in(2) ? 512 : PAGE_BYTES);
    world.store.failure_odds = world.scenario.failure_odds;
    world.store.failing_call = world.scenario.failing_call;
    starve_at(world.scenario.failing_allocation);
    if (open_volume()) {
        pthread_t clients[CLIENTS];
        for (size_t i = 0; i < CLIENTS; i++) {
            world.clients[i].next_offset = 0;
            clients[i] = scheduler_spawn(be_client, &world.clients[i]);
        }
        be_operator();
        for (size_t i = 0; i < CLIENTS; i++)
            pthread_join(clients[i], NULL);
        mend_and_close();
    } else {
        world.tally->failed_allocations++;
    }
    pool_destroy(world.pool);
    world.tally->store_calls += world.store.calls;
    world.tally->store_failures += world.store.failures;
    world.tally->end_ns = clock_now_ns();
    return NULL;
}

const char *world_run(struct scenario scenario, struct tally *tally)
{
    world.scenario = scenario;
    world.tally = tally;
    world.volume = NULL;
    world.requests_left = scenario.requests;
    world.busy_offset = 0;
    const char *failure = scheduler_run(scenario.seed, live, check_invariants, NULL);
    starve_at(0);
    return failure;
}
