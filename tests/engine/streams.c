/* SPDX-License-Identifier: BSD-3-Clause */
/* Read-ahead, scans, and what stays out of the cache. */
#include "engine/rig.h"
#include "util/random.h"

enum { CACHE_PAGES = 4096, READ_PAGES = 4 };

static struct rig roomy_rig(uint64_t disk_pages, const char *settings)
{
    struct rig rig =
        rig_open_in(pool_create(), fake_store_create(disk_pages * PAGE_BYTES, 512), settings);
    volume_set_allowance(rig.volume, &(struct allowance){CACHE_PAGES, 2048, 4 * MIB, MIB, 0});
    return rig;
}

static uint64_t store_reads(struct rig rig)
{
    return fake_store_started(rig.store, BACKING_READ);
}

/* The policy must not be so far behind that it misses hints. */
static void read_and_let_think(struct rig rig, uint64_t first, uint64_t count)
{
    static uint64_t reads;
    rig_read_pages(rig, first, count);
    if (++reads % 64 == 0)
        pause_briefly();
}

/* Returns the pages that missed. A random order leaves streams behind that are none. */
static uint64_t read_hot_set(struct rig rig)
{
    enum { READS = CACHE_PAGES / 4 / READ_PAGES };
    uint64_t before = rig_stats(rig)->traffic.missed_pages;
    static struct random random;
    uint64_t order[READS] = {0};
    for (uint64_t i = 0; i < READS; i++) {
        uint64_t other = random_below(&random, i + 1);
        order[i] = order[other];
        order[other] = i;
    }
    for (uint64_t i = 0; i < READS; i++)
        read_and_let_think(rig, order[i] * READ_PAGES, READ_PAGES);
    return rig_stats(rig)->traffic.missed_pages - before;
}

START_TEST(a_hot_set_survives_interleaved_scans_that_cost_few_reads)
{
    static const char *const policies[] = {"slru", "attribute", "auto"};
    uint64_t scans = _i % 2 ? 8 : 2, length = 2 * (uint64_t)CACHE_PAGES;
    struct rig rig = roomy_rig((scans + 1) * length, text("policy=%s", policies[_i / 2]));
    for (int pass = 0; pass < 3; pass++)
        read_hot_set(rig);

    uint64_t before = store_reads(rig);
    for (uint64_t done = 0; done < length; done += READ_PAGES)
        for (uint64_t scan = 1; scan <= scans; scan++)
            read_and_let_think(rig, scan * length + done, READ_PAGES);
    ck_assert_uint_le(store_reads(rig) - before, scans * length / READ_PAGES / 4);
    ck_assert_uint_le(read_hot_set(rig), CACHE_PAGES / 4 / 10);
    rig_close(rig);
}

START_TEST(lru_stays_plain_and_any_policy_can_be_told_otherwise)
{
    static const char *const settings[] = {"", "policy=slru read-ahead=no", "read-ahead=yes"};
    struct rig rig = roomy_rig(1024, settings[_i]);
    for (uint64_t page = 0; page < 1024; page += READ_PAGES)
        rig_read_pages(rig, page, READ_PAGES);
    ck_assert_int_eq(store_reads(rig) < 1024 / READ_PAGES, _i == 2);
    ck_assert_uint_eq(rig_stats(rig)->traffic.store_read_bytes, 1024 * PAGE_BYTES);
    rig_close(rig);
}

START_TEST(short_runs_of_reads_soon_cost_nothing_extra)
{
    enum { RUNS = 2000, RUN_PAGES = 3 * READ_PAGES };
    struct rig rig = roomy_rig(65536, "read-ahead=yes");
    struct random random = {test_seed()};
    for (int i = 0; i < RUNS; i++) {
        uint64_t first = random_below(&random, 65536 - RUN_PAGES);
        for (uint64_t page = first; page < first + RUN_PAGES; page += READ_PAGES)
            rig_read_pages(rig, page, READ_PAGES);
    }
    ck_assert_uint_le(rig_stats(rig)->cache.ahead_pages, RUNS * RUN_PAGES / 10);
    rig_close(rig);
}

START_TEST(a_large_request_adds_nothing_to_the_cache)
{
    struct rig rig = roomy_rig(1024, "bypass-size=64K");
    rig_read_pages(rig, 0, 15);
    rig_read_pages(rig, 0, 100);
    ck_assert_uint_eq(rig_stats(rig)->cache.resident_pages, 15);
    ck_assert_int_eq(rig_try(rig, REQUEST_WRITE, 0, 5 * PAGE_BYTES, 64 * KIB), 0);
    ck_assert_uint_eq(rig_stats(rig)->cache.resident_pages, 5);
    ck_assert_uint_eq(rig_stats(rig)->traffic.bypassed_pages[BYPASS_LARGE_REQUEST], 85 + 16);
    rig_read_pages(rig, 0, 100);
    rig_close(rig);
}

START_TEST(without_write_allocate_a_write_invalidates)
{
    struct rig rig = roomy_rig(1024, _i ? "write-allocate=no" : "");
    rig_read_pages(rig, 0, 4);
    ck_assert_int_eq(rig_try(rig, REQUEST_WRITE, 0, 2 * PAGE_BYTES, 4 * PAGE_BYTES), 0);
    ck_assert_uint_eq(rig_stats(rig)->cache.resident_pages, _i ? 2 : 6);
    ck_assert_uint_eq(rig_stats(rig)->traffic.bypassed_pages[BYPASS_WRITE_INVALIDATE], _i ? 4 : 0);
    rig_read_pages(rig, 0, 8);
    rig_close(rig);
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("streams");
    TCase *group = test_group(suite, "streams");
    tcase_add_loop_test(group, a_hot_set_survives_interleaved_scans_that_cost_few_reads, 0, 6);
    tcase_add_loop_test(group, lru_stays_plain_and_any_policy_can_be_told_otherwise, 0, 3);
    tcase_add_test(group, short_runs_of_reads_soon_cost_nothing_extra);
    tcase_add_test(group, a_large_request_adds_nothing_to_the_cache);
    tcase_add_loop_test(group, without_write_allocate_a_write_invalidates, 0, 2);
    return suite;
}
