/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/arbiter.h"

#include "engine/rig.h"
#include "util/random.h"

enum { POOL_PAGES = 1024, DISK_PAGES = 8192, RUN_PAGES = 8 };

static struct pool *pool;
static struct arbiter *arbiter;
static struct rig rigs[2];

static void open_two(const char *settings)
{
    pool = pool_create();
    arbiter = arbiter_create(pool);
    for (size_t i = 0; i < 2; i++) {
        rigs[i] = rig_open_in(pool, fake_store_create(DISK_PAGES * PAGE_BYTES, 512), settings);
        ck_assert_int_eq(arbiter_add(arbiter, rigs[i].volume), 0);
    }
    arbiter_divide(arbiter, POOL_PAGES * PAGE_BYTES);
}

static void close_two(void)
{
    arbiter_destroy(arbiter);
    ck_assert_int_eq(volume_close(rigs[0].volume) | volume_close(rigs[1].volume), 0);
    pool_destroy(pool);
}

static uint64_t budget(size_t rig)
{
    return rig_stats(rigs[rig])->cache.budget_pages;
}

static void end_period(void)
{
    for (size_t i = 0; i < 2; i++)
        wait_until(rig_stats(rigs[i])->cache.resident_pages <= budget(i));
    arbiter_rebalance(arbiter);
    ck_assert_uint_eq(budget(0) + budget(1), POOL_PAGES);
}

static void reuse(size_t rig, uint64_t pages)
{
    static struct random random;
    for (int i = 0; i < 60; i++)
        rig_read_pages(rigs[rig], random_below(&random, pages / RUN_PAGES) * RUN_PAGES, RUN_PAGES);
}

static void scan(size_t rig)
{
    static uint64_t page;
    for (int i = 0; i < 16; i++, page += RUN_PAGES)
        rig_read_pages(rigs[rig], page % DISK_PAGES, RUN_PAGES);
}

START_TEST(room_that_one_does_not_use_goes_to_the_other_and_comes_back)
{
    open_two("");
    for (int period = 0; period < 20; period++) {
        reuse(0, 2 * POOL_PAGES);
        end_period();
    }
    ck_assert_uint_gt(budget(0), POOL_PAGES * 7 / 8);
    for (int period = 0; period < 80; period++) {
        reuse(1, 2 * POOL_PAGES);
        end_period();
    }
    ck_assert_uint_gt(budget(1), POOL_PAGES / 2);
    close_two();
}
END_TEST

START_TEST(pages_go_to_reuse_and_not_to_a_scan)
{
    open_two(_i ? "policy=auto" : "policy=lru");
    for (int period = 0; period < 40 || budget(0) < POOL_PAGES * 11 / 16; period++) {
        ck_assert_int_lt(period, 400);
        reuse(0, POOL_PAGES * 3 / 4);
        scan(1);
        end_period();
    }
    ck_assert_uint_le(budget(1), POOL_PAGES * 5 / 16);
    close_two();
}
END_TEST

START_TEST(a_new_size_keeps_the_proportions)
{
    open_two("");
    arbiter_divide(arbiter, 4 * POOL_PAGES * PAGE_BYTES);
    rig_read_pages(rigs[0], 0, 2 * POOL_PAGES);
    rig_read_pages(rigs[1], 0, 2 * POOL_PAGES);
    arbiter_divide(arbiter, POOL_PAGES * PAGE_BYTES);
    ck_assert_uint_eq(budget(0), POOL_PAGES / 2);
    ck_assert_uint_eq(budget(1), POOL_PAGES / 2);
    ck_assert_uint_le(pool_usage(pool).data_bytes, POOL_PAGES * PAGE_BYTES + 2 * MIB);
    rig_read_pages(rigs[0], 0, 2 * POOL_PAGES);
    close_two();
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("arbiter");
    TCase *group = test_group(suite, "arbiter");
    tcase_add_test(group, room_that_one_does_not_use_goes_to_the_other_and_comes_back);
    tcase_add_loop_test(group, pages_go_to_reuse_and_not_to_a_scan, 0, 2);
    tcase_add_test(group, a_new_size_keeps_the_proportions);
    return suite;
}
