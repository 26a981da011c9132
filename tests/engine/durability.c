/* SPDX-License-Identifier: BSD-3-Clause */
/* Honest flushes, and a store that fails. */
#include "engine/rig.h"

static struct rig usual_rig(void)
{
    return rig_open(fake_store_create(MIB, 512), 64, "");
}

static bool is_durable(struct rig rig)
{
    return memcmp(rig.store->durable, rig.store->bytes, rig.store->backing.bytes) == 0;
}

START_TEST(flush_and_fua_make_every_kind_of_change_durable)
{
    static const enum request_type changes[] = {REQUEST_WRITE, REQUEST_ZERO, REQUEST_TRIM};
    struct rig rig = usual_rig();
    ck_assert_int_eq(rig_try(rig, changes[_i], 0, 100, 20000), 0);
    ck_assert(!is_durable(rig));
    ck_assert_int_eq(rig_try(rig, REQUEST_FLUSH, 0, 0, 0), 0);
    ck_assert(is_durable(rig));
    ck_assert_int_eq(rig_try(rig, changes[_i], REQUEST_FUA, 100000, 20000), 0);
    ck_assert(is_durable(rig));
    rig_close(rig);
}
END_TEST

START_TEST(flushes_share_a_sync_but_not_one_that_began_before_them)
{
    struct rig rig = usual_rig();
    fake_store_hold(rig.store, BACKING_SYNC, true);
    struct pending *early = rig_begin(rig, REQUEST_FLUSH, 0, 0);
    fake_store_await(rig.store, BACKING_SYNC, 1);
    ck_assert_int_eq(rig_try(rig, REQUEST_WRITE, 0, 0, 512), 0);
    struct pending *late = rig_begin(rig, REQUEST_FLUSH, 0, 0);
    struct pending *later = rig_begin(rig, REQUEST_FLUSH, 0, 0);
    fake_store_hold(rig.store, BACKING_SYNC, false);
    ck_assert_int_eq(pending_result(late), 0);
    ck_assert(is_durable(rig));
    ck_assert_int_eq(pending_result(early) | pending_result(later), 0);
    ck_assert_uint_eq(fake_store_started(rig.store, BACKING_SYNC), 2);
    rig_close(rig);
}
END_TEST

START_TEST(after_a_failed_sync_no_flush_succeeds)
{
    struct rig rig = usual_rig();
    fake_store_fail(rig.store, BACKING_SYNC, -ENOSPC);
    ck_assert_int_eq(rig_try(rig, REQUEST_FLUSH, 0, 0, 0), -EIO);
    fake_store_fail(rig.store, BACKING_SYNC, 0);
    ck_assert_int_eq(rig_try(rig, REQUEST_FLUSH, 0, 0, 0), -EIO);
    ck_assert_int_eq(rig_try(rig, REQUEST_WRITE, REQUEST_FUA, 0, 512), -EIO);
    rig_read_pages(rig, 0, 4);
    assert_contains(read_file(scratch("log"), NULL), "writes may be lost");
    ck_assert_int_eq(volume_close(rig.volume), -EIO);
    pool_destroy(rig.pool);
}
END_TEST

START_TEST(closing_flushes)
{
    struct rig rig = usual_rig();
    ck_assert_int_eq(rig_try(rig, REQUEST_WRITE, 0, 5, 5), 0);
    rig_close(rig);
    ck_assert(is_durable(rig));
}
END_TEST

START_TEST(after_a_refused_write_the_cache_agrees_with_the_store)
{
    struct rig rig = usual_rig();
    rig_read_pages(rig, 0, 8);
    fake_store_fail(rig.store, BACKING_WRITE, -EDQUOT);
    ck_assert_int_eq(rig_try(rig, REQUEST_WRITE, 0, 0, 8 * PAGE_BYTES), -ENOSPC);
    rig_read_pages(rig, 0, 8);
    fake_store_fail(rig.store, BACKING_WRITE, 0);
    ck_assert_int_eq(rig_try(rig, REQUEST_WRITE, REQUEST_FUA, 0, 8 * PAGE_BYTES), 0);
    rig_close(rig);
}
END_TEST

START_TEST(a_failed_read_is_neither_cached_nor_merged_into_a_write)
{
    struct rig rig = usual_rig();
    fake_store_fail(rig.store, BACKING_READ, -EINVAL);
    ck_assert_int_eq(rig_try(rig, REQUEST_READ, 0, 0, 9000), -EIO);
    ck_assert_int_eq(rig_try(rig, REQUEST_WRITE, 0, 1, 1), -EIO);
    fake_store_fail(rig.store, BACKING_READ, 0);
    rig_expect(rig, rig.store->durable, 0, 9000);
    ck_assert_uint_eq(rig_stats(rig)->traffic.store_errors, 2);
    assert_contains(read_file(scratch("log"), NULL), "cannot read 12288 bytes at 0");
    rig_close(rig);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("durability");
    TCase *group = test_group(suite, "durability");
    tcase_add_loop_test(group, flush_and_fua_make_every_kind_of_change_durable, 0, 3);
    tcase_add_test(group, flushes_share_a_sync_but_not_one_that_began_before_them);
    tcase_add_test(group, after_a_failed_sync_no_flush_succeeds);
    tcase_add_test(group, closing_flushes);
    tcase_add_test(group, after_a_refused_write_the_cache_agrees_with_the_store);
    tcase_add_test(group, a_failed_read_is_neither_cached_nor_merged_into_a_write);
    return suite;
}
