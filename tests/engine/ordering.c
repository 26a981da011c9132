/* SPDX-License-Identifier: BSD-3-Clause */
/* Requests that race, with the store stalled at the worst moment. */
#include "engine/rig.h"
#include "volume/memory.h"

START_TEST(a_later_write_wins_over_a_stalled_one)
{
    struct rig rig = rig_open(fake_store_create(MIB, 512), 64, "");
    fake_store_hold(rig.store, BACKING_WRITE, true);
    struct pending *first = rig_begin_write(rig, 1, 0, 3 * PAGE_BYTES);
    fake_store_await(rig.store, BACKING_WRITE, 1);
    struct pending *second = rig_begin_write(rig, 2, PAGE_BYTES, PAGE_BYTES);
    ck_assert_uint_eq(rig_stats(rig)->cache.transit_pages, 3);
    fake_store_hold(rig.store, BACKING_WRITE, false);
    ck_assert_int_eq(pending_result(first) | pending_result(second), 0);
    rig_expect(rig, second->request.from, PAGE_BYTES, PAGE_BYTES);
    assert_same_bytes(rig.store->bytes + PAGE_BYTES, second->request.from, PAGE_BYTES, 0);
    rig_close(rig);
}
END_TEST

START_TEST(a_stalled_fill_cannot_bring_back_old_bytes)
{
    static const enum request_type fills[] = {REQUEST_READ, REQUEST_PREFETCH};
    struct rig rig = rig_open(fake_store_create(MIB, 512), 64, "");
    fake_store_hold(rig.store, BACKING_READ, true);
    struct pending *fill = rig_begin(rig, fills[_i], 0, 4 * PAGE_BYTES);
    fake_store_await(rig.store, BACKING_READ, 1);
    struct pending *write = rig_begin_write(rig, 1, PAGE_BYTES + 512, 512);
    struct pending *zero = rig_begin(rig, REQUEST_ZERO, 2 * PAGE_BYTES, PAGE_BYTES);
    pause_briefly();
    fake_store_hold(rig.store, BACKING_READ, false);
    ck_assert_int_eq(pending_result(fill) | pending_result(write) | pending_result(zero), 0);
    rig_expect(rig, write->request.from, PAGE_BYTES + 512, 512);
    rig_expect(rig, test_allocate(PAGE_BYTES), 2 * PAGE_BYTES, PAGE_BYTES);
    rig_close(rig);
}
END_TEST

/* A refill is a placement that does not depend on what a policy makes of the timing. */
START_TEST(a_stalled_placement_cannot_bring_back_old_bytes)
{
    enum { PAGES = MEMORY_RUN_PAGES };
    struct rig rig = rig_open(fake_store_create(PAGES * PAGE_BYTES, 512), PAGES, "policy=auto");
    fake_store_hold(rig.store, BACKING_READ, true);
    struct memory_sink sink;
    ck_assert_int_eq(volume_begin_reminder(rig.volume, &sink), 0);
    sink.held(sink.context, (struct page_run){0, PAGES});
    ck_assert_int_eq(volume_end_reminder(&sink), 0);
    fake_store_await(rig.store, BACKING_READ, 1);

    struct pending *write = rig_begin_write(rig, 1, 0, PAGES * PAGE_BYTES);
    pause_briefly();
    fake_store_hold(rig.store, BACKING_READ, false);
    ck_assert_int_eq(pending_result(write), 0);
    wait_until(rig_stats(rig)->cache.placed_pages);
    rig_expect(rig, write->request.from, 0, PAGES * PAGE_BYTES);
    rig_close(rig);
}
END_TEST

START_TEST(parallel_writes_into_one_sector_all_survive)
{
    struct rig rig = rig_open(fake_store_create(MIB, 4096), _i ? 64 : 0, "");
    fake_store_hold(rig.store, BACKING_READ, true);
    struct pending *writes[8];
    for (uint64_t i = 0; i < 8; i++)
        writes[i] = rig_begin_write(rig, i + 1, i * 512, 512);
    fake_store_hold(rig.store, BACKING_READ, false);
    for (uint64_t i = 0; i < 8; i++)
        ck_assert_int_eq(pending_result(writes[i]), 0);
    for (uint64_t i = 0; i < 8; i++)
        assert_same_bytes(rig.store->bytes + i * 512, writes[i]->request.from, 512, i * 512);
    rig_close(rig);
}
END_TEST

START_TEST(no_request_waits_for_a_stalled_snooper)
{
    struct fake_store *store = fake_store_create(MIB, 512);
    struct rig rig = rig_open(store, 64, "");
    rig_read_pages(rig, 200, 1);
    fake_store_hold(store, BACKING_READ, true);
    rig_tune(&rig, "snoop=yes");
    fake_store_await(store, BACKING_READ, 2);
    for (int i = 0; i < 10000; i++)
        rig_read_pages(rig, 200, 1);
    ck_assert_int_eq(rig_try(rig, REQUEST_WRITE, 0, MIB / 2, MIB / 2), 0);
    fake_store_hold(store, BACKING_READ, false);
    wait_until(rig_stats(rig)->traffic.dropped_hints > 0);
    rig_close(rig);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("ordering");
    TCase *group = test_group(suite, "ordering");
    tcase_add_test(group, a_later_write_wins_over_a_stalled_one);
    tcase_add_loop_test(group, a_stalled_fill_cannot_bring_back_old_bytes, 0, 2);
    tcase_add_test(group, a_stalled_placement_cannot_bring_back_old_bytes);
    tcase_add_loop_test(group, parallel_writes_into_one_sector_all_survive, 0, 2);
    tcase_add_test(group, no_request_waits_for_a_stalled_snooper);
    return suite;
}
