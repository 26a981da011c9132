/* SPDX-License-Identifier: BSD-3-Clause */
#include "cache/cache.h"

#include <errno.h>

#include "support/harness.h"
#include "util/random.h"

static struct pool *pool;
static struct cache *cache;

static void open_cache(void)
{
    pool = pool_create();
    cache = cache_create(pool);
    cache_set_budget(cache, 4, 8);
}

static void close_cache(void)
{
    ck_assert(cache_is_sound(cache));
    cache_destroy(cache);
    pool_destroy(pool);
}

static void fill(uint64_t first, uint64_t count, uint64_t hint)
{
    for (uint64_t page = first; page < first + count; page++) {
        struct frame *frame;
        if (cache_borrow(cache, &frame, 1))
            ck_abort_msg("no frame");
        memcpy(frame->data, &page, sizeof page);
        cache_install(cache, frame, page, hint);
        cache_unpin(cache, frame);
    }
}

static bool holds(uint64_t page)
{
    const struct frame *frame = cache_find(cache, page);
    return frame && memcmp(frame->data, &page, sizeof page) == 0;
}

START_TEST(kept_pages_outlast_a_flood_that_nobody_trims)
{
    fill(0, 4, 1);
    ck_assert_uint_eq(cache_keep(cache, (struct page_run){2, 100}), 2);
    fill(100, 1000, 2);
    ck_assert(holds(2) && holds(3) && !holds(1));
    ck_assert_uint_eq(cache_counters(cache)->resident_pages, 4 + 8);
}
END_TEST

START_TEST(trimming_spares_what_the_policy_has_not_heard_of)
{
    fill(0, 2, 1);
    fill(2, 6, 2);
    ck_assert_uint_eq(cache_trim(cache, 1, 100), 2);
    ck_assert_uint_eq(cache_trim(cache, 2, 100), 2);
    ck_assert(!holds(3) && holds(4));
}
END_TEST

START_TEST(a_released_page_leaves_first)
{
    fill(0, 5, 1);
    cache_keep(cache, (struct page_run){3, 1});
    cache_release(cache, (struct page_run){3, 1});
    cache_trim(cache, 1, 100);
    ck_assert(holds(0) && !holds(3));
}
END_TEST

START_TEST(a_greedy_policy_loses_its_oldest_claims)
{
    fill(0, 6, 1);
    cache_keep(cache, (struct page_run){0, 6});
    cache_trim(cache, 1, 100);
    ck_assert(!holds(1) && holds(2));
}
END_TEST

START_TEST(borrowing_waits_for_the_transit_allowance)
{
    struct frame *frames[9];
    ck_assert_int_eq(cache_borrow(cache, frames, 6), 0);
    ck_assert_int_eq(cache_borrow(cache, frames + 6, 3), -EAGAIN);
    cache_unpin(cache, frames[0]);
    ck_assert_int_eq(cache_borrow(cache, frames + 6, 3), 0);
    for (size_t i = 1; i < ARRAY_LENGTH(frames); i++)
        cache_unpin(cache, frames[i]);
}
END_TEST

START_TEST(a_placed_page_counts_as_used_or_wasted_once)
{
    fill(0, 3, 1);
    for (uint64_t page = 0; page < 3; page++)
        cache_mark_placed(cache, cache_find(cache, page));
    cache_touch(cache, cache_find(cache, 0), 2);
    cache_touch(cache, cache_find(cache, 0), 3);
    cache_drop(cache, (struct page_run){0, 3});
    ck_assert_uint_eq(cache_counters(cache)->placed_pages_used, 1);
    ck_assert_uint_eq(cache_counters(cache)->placed_pages_wasted, 2);
}
END_TEST

START_TEST(shrinking_moves_scattered_pages_together_and_unmaps_the_rest)
{
    enum { PAGES = 10000, STRIDE = 25 };
    cache_set_budget(cache, PAGES, 8);
    fill(0, PAGES, 1);
    for (uint64_t page = 0; page < PAGES; page += STRIDE)
        cache_keep(cache, (struct page_run){page, 1});
    struct frame *pinned = cache_find(cache, PAGES - STRIDE);
    cache_pin(pinned);

    cache_set_budget(cache, PAGES / STRIDE, 8);
    cache_trim(cache, 1, UINT64_MAX);
    pool_shrink(pool, PAGES / STRIDE);
    for (size_t cursor = 0; cache_evacuate(cache, &cursor);)
        continue;
    ck_assert_uint_eq(*(const uint64_t *)(const void *)pinned->data, PAGES - STRIDE);
    cache_unpin(cache, pinned);

    ck_assert_uint_le(pool_usage(pool).data_bytes, 2 * MIB);
    for (uint64_t page = 0; page < PAGES; page += STRIDE)
        ck_assert(holds(page));
}
END_TEST

START_TEST(random_operations_keep_it_sound)
{
    struct random random = {test_seed()};
    for (uint64_t step = 1; step <= 5000; step++) {
        struct page_run run = {random_below(&random, 600), 1 + random_below(&random, 40)};
        run.count *= random_below(&random, 50) ? 1 : 1000;
        switch (random_below(&random, 8)) {
        case 0:
            cache_keep(cache, run);
            break;
        case 1:
            cache_release(cache, run);
            break;
        case 2:
            cache_drop(cache, run);
            ck_assert(!cache_find(cache, run.first));
            break;
        case 3:
            cache_set_budget(cache, run.first, 8);
            cache_trim(cache, step, UINT64_MAX);
            ck_assert_uint_le(cache_counters(cache)->resident_pages, run.first);
            break;
        default:
            fill(run.first, run.count % 64, step);
        }
        ck_assert(cache_is_sound(cache));
    }
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("cache");
    TCase *group = test_group(suite, "cache");
    tcase_add_checked_fixture(group, open_cache, close_cache);
    tcase_add_test(group, kept_pages_outlast_a_flood_that_nobody_trims);
    tcase_add_test(group, trimming_spares_what_the_policy_has_not_heard_of);
    tcase_add_test(group, a_released_page_leaves_first);
    tcase_add_test(group, a_greedy_policy_loses_its_oldest_claims);
    tcase_add_test(group, borrowing_waits_for_the_transit_allowance);
    tcase_add_test(group, a_placed_page_counts_as_used_or_wasted_once);
    tcase_add_test(group, shrinking_moves_scattered_pages_together_and_unmaps_the_rest);
    tcase_add_test(group, random_operations_keep_it_sound);
    return suite;
}
