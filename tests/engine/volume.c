/* SPDX-License-Identifier: BSD-3-Clause */
/* What a volume serves, and what that costs the store. */
#include "config/options.h"
#include "engine/rig.h"

static struct rig usual_rig(void)
{
    return rig_open(fake_store_create(4 * MIB, 512), 64, "");
}

static uint64_t store_reads(struct rig rig)
{
    return fake_store_started(rig.store, BACKING_READ);
}

START_TEST(a_hit_completes_at_once_without_the_store)
{
    struct rig rig = usual_rig();
    rig_read_pages(rig, 3, 4);
    fake_store_hold(rig.store, BACKING_READ, true);
    char bytes[10000];
    struct request read = {REQUEST_READ, 0, 3 * PAGE_BYTES + 7, sizeof bytes, .into = bytes};
    ck_assert(volume_submit(rig.volume, &read));
    assert_same_bytes(bytes, rig.store->bytes + read.offset, sizeof bytes, read.offset);
    ck_assert_uint_eq(rig_stats(rig)->traffic.hit_pages, 3);
    ck_assert_uint_eq(rig_stats(rig)->traffic.missed_pages, 4);
    rig_close(rig);
}
END_TEST

START_TEST(adjacent_misses_become_one_read)
{
    struct rig rig = usual_rig();
    rig_read_pages(rig, 10, 2);
    rig_read_pages(rig, 0, 32);
    ck_assert_uint_eq(store_reads(rig), 3);
    ck_assert_uint_eq(rig_stats(rig)->traffic.store_read_bytes, 32 * PAGE_BYTES);
    rig_close(rig);
}
END_TEST

START_TEST(concurrent_misses_of_a_page_share_one_read)
{
    struct rig rig = rig_open(fake_store_create(MIB, 512), 64, "");
    fake_store_hold(rig.store, BACKING_READ, true);
    struct pending *reads[600];
    for (size_t i = 0; i < ARRAY_LENGTH(reads); i++)
        reads[i] = rig_begin(rig, REQUEST_READ, PAGE_BYTES + i, 100);
    fake_store_hold(rig.store, BACKING_READ, false);
    for (size_t i = 0; i < ARRAY_LENGTH(reads); i++) {
        ck_assert_int_eq(pending_result(reads[i]), 0);
        assert_same_bytes(reads[i]->request.into, rig.store->bytes + PAGE_BYTES + i, 100, i);
    }
    ck_assert_uint_eq(store_reads(rig), 1);
    ck_assert_uint_eq(rig_stats(rig)->traffic.missed_pages, ARRAY_LENGTH(reads));
    rig_close(rig);
}
END_TEST

START_TEST(lent_pages_keep_their_bytes_through_a_write_and_an_eviction)
{
    struct rig rig = rig_open(fake_store_create(MIB, 512), 128, _i ? "write-policy=back" : "");
    const uint8_t *older = random_bytes(2 * PAGE_BYTES, 1), *newer = random_bytes(PAGE_BYTES, 2);
    struct frame *frames[2];
    ck_assert(!volume_lend(rig.volume, 100, PAGE_BYTES, frames));
    ck_assert(!volume_lend(rig.volume, MIB - 1, 2, frames));
    ck_assert_int_eq(rig_write(rig, older, 0, 2 * PAGE_BYTES), 0);
    ck_assert(volume_lend(rig.volume, 100, PAGE_BYTES, frames));

    ck_assert_int_eq(rig_write(rig, newer, 10, PAGE_BYTES), 0);
    rig_read_pages(rig, 2, 200);
    for (size_t i = 0; i < 2; i++)
        assert_same_bytes(frames[i]->data, older + i * PAGE_BYTES, PAGE_BYTES, i * PAGE_BYTES);
    volume_take_back(rig.volume, frames, 2);
    rig_expect(rig, newer, 10, PAGE_BYTES);
    rig_close(rig);
}
END_TEST

START_TEST(many_reads_are_in_flight_at_once)
{
    struct rig rig = usual_rig();
    fake_store_hold(rig.store, BACKING_READ, true);
    struct pending *reads[24];
    for (size_t i = 0; i < ARRAY_LENGTH(reads); i++)
        reads[i] = rig_begin(rig, REQUEST_READ, 2 * i * PAGE_BYTES, PAGE_BYTES);
    fake_store_await(rig.store, BACKING_READ, ARRAY_LENGTH(reads));
    fake_store_hold(rig.store, BACKING_READ, false);
    for (size_t i = 0; i < ARRAY_LENGTH(reads); i++)
        ck_assert_int_eq(pending_result(reads[i]), 0);
    rig_close(rig);
}
END_TEST

START_TEST(lru_evicts_the_least_recently_used)
{
    struct rig rig = usual_rig();
    rig_read_pages(rig, 0, 64);
    rig_read_pages(rig, 0, 1);
    rig_read_pages(rig, 100, 1);
    wait_until(rig_stats(rig)->cache.resident_pages == 64);
    rig_read_pages(rig, 0, 1);
    rig_read_pages(rig, 2, 62);
    ck_assert_uint_eq(store_reads(rig), 2);
    rig_read_pages(rig, 1, 1);
    ck_assert_uint_eq(store_reads(rig), 3);
    rig_close(rig);
}
END_TEST

START_TEST(a_request_may_be_larger_than_the_cache)
{
    struct rig rig = usual_rig();
    const uint8_t *bytes = random_bytes(3 * MIB, 1);
    ck_assert_int_eq(rig_write(rig, bytes, 777, 3 * MIB), 0);
    rig_expect(rig, bytes, 777, 3 * MIB);
    ck_assert_uint_le(pool_usage(rig.pool).data_bytes, 2 * MIB);
    rig_close(rig);
}
END_TEST

START_TEST(a_stalled_store_holds_only_the_transit_allowance)
{
    struct rig rig = usual_rig();
    rig_read_pages(rig, 1000, 1);
    fake_store_hold(rig.store, BACKING_WRITE, true);
    struct pending *write = rig_begin_write(rig, 1, 0, 3 * MIB);
    fake_store_await(rig.store, BACKING_WRITE, 2);
    ck_assert_uint_eq(rig_stats(rig)->cache.transit_pages, 128);
    rig_read_pages(rig, 1000, 1);
    fake_store_hold(rig.store, BACKING_WRITE, false);
    ck_assert_int_eq(pending_result(write), 0);
    rig_close(rig);
}
END_TEST

START_TEST(only_a_split_sector_of_an_uncached_page_costs_a_read)
{
    struct rig rig = usual_rig();
    ck_assert_int_eq(rig_try(rig, REQUEST_WRITE, 0, 512, 1024), 0);
    ck_assert_uint_eq(store_reads(rig), 0);
    ck_assert_int_eq(rig_try(rig, REQUEST_WRITE, 0, 513, 5), 0);
    ck_assert_int_eq(rig_try(rig, REQUEST_WRITE, 0, 2000, 5), 0);
    rig_read_pages(rig, 0, 1);
    ck_assert_uint_eq(store_reads(rig), 1);
    rig_close(rig);
}
END_TEST

START_TEST(a_prefetch_turns_misses_into_hits)
{
    struct rig rig = usual_rig();
    ck_assert_int_eq(rig_try(rig, REQUEST_PREFETCH, 0, 0, 4 * MIB), 0);
    rig_read_pages(rig, 0, 64);
    ck_assert_uint_eq(rig_stats(rig)->traffic.missed_pages, 0);
    ck_assert_uint_eq(rig_stats(rig)->traffic.store_read_bytes, 64 * PAGE_BYTES);
    rig_close(rig);
}
END_TEST

START_TEST(a_fast_zero_is_refused_before_anything_changes)
{
    struct rig rig = usual_rig();
    ck_assert_int_eq(rig_try(rig, REQUEST_ZERO, REQUEST_FAST_ZERO, 1, MIB), -ENOTSUP);
    fake_store_fail(rig.store, BACKING_ZERO, -ENOTSUP);
    ck_assert_int_eq(rig_try(rig, REQUEST_ZERO, REQUEST_FAST_ZERO, 0, MIB), -ENOTSUP);
    rig_expect(rig, rig.store->durable, 0, 2 * MIB);
    fake_store_fail(rig.store, BACKING_ZERO, 0);
    ck_assert_int_eq(rig_try(rig, REQUEST_ZERO, REQUEST_FAST_ZERO, 0, MIB), 0);
    rig_expect(rig, test_allocate(MIB), 0, MIB);
    rig_close(rig);
}
END_TEST

START_TEST(a_trim_spares_the_pages_that_it_only_touches)
{
    struct rig rig = usual_rig();
    ck_assert_int_eq(rig_try(rig, REQUEST_TRIM, 0, 100, 3 * PAGE_BYTES), 0);
    rig_expect(rig, rig.store->durable, 0, PAGE_BYTES);
    rig_expect(rig, test_allocate(2 * PAGE_BYTES), PAGE_BYTES, 2 * PAGE_BYTES);
    rig_expect(rig, rig.store->durable + 3 * PAGE_BYTES, 3 * PAGE_BYTES, PAGE_BYTES);
    rig_close(rig);
}
END_TEST

START_TEST(extents_are_cut_to_the_bytes_asked_about)
{
    struct rig rig = usual_rig();
    ck_assert_int_eq(rig_try(rig, REQUEST_ZERO, 0, PAGE_BYTES, PAGE_BYTES), 0);
    struct extent items[8];
    struct extent_list list = {items, .capacity = 8};
    struct request map = {REQUEST_EXTENTS, 0, 4000, 5000, .extents = &list};
    ck_assert_int_eq(volume_execute(rig.volume, &map), 0);
    ck_assert_uint_eq(list.count, 3);
    ck_assert(items[0].length == 96 && !items[0].hole);
    ck_assert(items[1].length == 4096 && items[1].hole);
    ck_assert(items[2].length == 808 && !items[2].hole);
    rig_close(rig);
}
END_TEST

START_TEST(bad_requests_are_refused)
{
    struct fake_store *store = fake_store_create(MIB, 512);
    store->backing.read_only = true;
    struct rig rig = rig_open(store, 64, "");
    ck_assert_int_eq(rig_try(rig, REQUEST_READ, 0, MIB - 1, 2), -EINVAL);
    ck_assert_int_eq(rig_try(rig, REQUEST_PREFETCH, 0, 2, UINT64_MAX), -EINVAL);
    ck_assert_int_eq(rig_try(rig, REQUEST_WRITE, 0, 0, 1), -EROFS);
    ck_assert_int_eq(rig_try(rig, REQUEST_ZERO, 0, 0, 1), -EROFS);
    ck_assert_int_eq(rig_try(rig, REQUEST_TRIM, 0, 0, MIB), -EROFS);
    ck_assert_int_eq(rig_try(rig, REQUEST_READ, 0, MIB, 0), 0);
    rig_close(rig);
}
END_TEST

START_TEST(random_io_matches_a_byte_array_while_settings_change)
{
    static const uint64_t sectors[] = {1, 512, 4096};
    struct fake_store *store = fake_store_create(4 * MIB + 1234, sectors[_i]);
    struct rig rig = rig_open(store, 256, "snoop=yes placement-idle=0");
    struct checker *checker = rig_start_checker(rig, 1 + 3 * (size_t)_i);
    for (size_t policy = 0; policy_names[policy]; policy++) {
        rig_tune(&rig, text("policy=%s", policy_names[policy]));
        fake_store_fail(store, BACKING_ZERO, policy % 2 ? -ENOTSUP : 0);
        for (uint64_t pages = 700; pages > 20; pages /= 5) {
            rig_allow(rig, pages);
            pool_shrink(rig.pool, pages);
            volume_evacuate(rig.volume);
            checker_run(checker, 700);
        }
    }
    const uint8_t *expected = checker_finish(checker);
    assert_same_bytes(store->durable, expected, store->backing.bytes, 0);
    rig_close(rig);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("volume");
    TCase *group = test_group(suite, "volume");
    tcase_add_test(group, a_hit_completes_at_once_without_the_store);
    tcase_add_test(group, adjacent_misses_become_one_read);
    tcase_add_test(group, concurrent_misses_of_a_page_share_one_read);
    tcase_add_loop_test(group, lent_pages_keep_their_bytes_through_a_write_and_an_eviction, 0, 2);
    tcase_add_test(group, many_reads_are_in_flight_at_once);
    tcase_add_test(group, lru_evicts_the_least_recently_used);
    tcase_add_test(group, a_request_may_be_larger_than_the_cache);
    tcase_add_test(group, a_stalled_store_holds_only_the_transit_allowance);
    tcase_add_test(group, only_a_split_sector_of_an_uncached_page_costs_a_read);
    tcase_add_test(group, a_prefetch_turns_misses_into_hits);
    tcase_add_test(group, a_fast_zero_is_refused_before_anything_changes);
    tcase_add_test(group, a_trim_spares_the_pages_that_it_only_touches);
    tcase_add_test(group, extents_are_cut_to_the_bytes_asked_about);
    tcase_add_test(group, bad_requests_are_refused);
    tcase_add_loop_test(group, random_io_matches_a_byte_array_while_settings_change, 0, 3);
    return suite;
}
