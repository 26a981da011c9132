/* SPDX-License-Identifier: BSD-3-Clause */
/* Delayed writes: when each policy writes, and what survives. */
#include "engine/rig.h"

enum { UNIT = 16 * KIB, CACHE_PAGES = 1024 };

static const char *const modes[] = {"back", "free", "full"};

static struct rig delaying(const char *mode, const char *more)
{
    return rig_open(fake_store_create(8 * MIB, 512), CACHE_PAGES,
                    text("write-policy=%s write-unit=16K write-age=1h %s", mode, more));
}

static const uint8_t *write_bytes(struct rig rig, uint64_t offset, uint64_t length)
{
    const uint8_t *bytes = random_bytes(length, offset + length);
    ck_assert_int_eq(rig_write(rig, bytes, offset, length), 0);
    return bytes;
}

static uint64_t store_writes(struct rig rig)
{
    return fake_store_started(rig.store, BACKING_WRITE);
}

/* The pause gives a write that should not happen the time to show. */
static void expect_dirty_pages(struct rig rig, uint64_t pages)
{
    wait_until(rig_stats(rig)->dirty_pages <= pages);
    pause_briefly();
    ck_assert_uint_eq(rig_stats(rig)->dirty_pages, pages);
}

static void flush(struct rig rig)
{
    ck_assert_int_eq(rig_try(rig, REQUEST_FLUSH, 0, 0, 0), 0);
}

START_TEST(a_partial_write_is_acknowledged_and_read_back_without_the_store)
{
    struct rig rig = delaying(modes[_i], "write-piggyback=0");
    uint8_t page[PAGE_BYTES];
    memcpy(page, rig.store->bytes, sizeof page);
    rig_expect(rig, memcpy(page + 7, write_bytes(rig, 7, 100), 100), 7, 100);
    rig_expect(rig, memcpy(page + 900, write_bytes(rig, 900, 3), 3), 900, 3);
    ck_assert_uint_eq(fake_store_started(rig.store, BACKING_READ) + store_writes(rig), 0);

    rig_expect(rig, page, 0, sizeof page);
    flush(rig);
    assert_same_bytes(rig.store->durable, page, sizeof page, 0);
    ck_assert_uint_eq(fake_store_started(rig.store, BACKING_READ), 1);
    rig_close(rig);
}

START_TEST(records_in_any_order_cost_full_one_write_a_unit)
{
    enum { RECORD = 256, RECORDS = 8 * UNIT / RECORD };
    struct rig rig = delaying("full", "");
    for (uint64_t i = 0; i < RECORDS; i++) {
        write_bytes(rig, i * 37 % RECORDS * RECORD, RECORD);
        ck_assert(i > RECORDS / 2 || !store_writes(rig));
    }
    wait_until(!rig_stats(rig)->dirty_pages);
    ck_assert_uint_le(store_writes(rig), 8);
    ck_assert_uint_eq(rig_stats(rig)->traffic.store_written_bytes, 8 * UNIT);
    ck_assert_uint_eq(fake_store_started(rig.store, BACKING_READ), 0);
    ck_assert_uint_eq(rig_stats(rig)->mistakes.rewrites, 0);
    rig_close(rig);
}

START_TEST(only_free_writes_a_partial_unit_that_its_stream_has_left)
{
    struct rig rig = delaying(modes[_i], "");
    write_bytes(rig, 0, PAGE_BYTES);
    write_bytes(rig, UNIT, PAGE_BYTES);
    expect_dirty_pages(rig, strcmp(modes[_i], "free") ? 2 : 1);
    rig_close(rig);
}

START_TEST(a_stream_keeps_only_its_latest_unit)
{
    struct rig rig = delaying(modes[_i], "");
    for (uint64_t offset = 0; offset < 8 * UNIT; offset += PAGE_BYTES)
        write_bytes(rig, offset, PAGE_BYTES);
    flush(rig);
    ck_assert_uint_eq(rig_stats(rig)->cache.resident_pages, UNIT / PAGE_BYTES);
    ck_assert_uint_eq(rig_stats(rig)->traffic.bypassed_pages[BYPASS_FINISHED_UNIT],
                      7 * UNIT / PAGE_BYTES);
    rig_read_pages(rig, 7 * UNIT / PAGE_BYTES, UNIT / PAGE_BYTES);
    ck_assert_uint_eq(fake_store_started(rig.store, BACKING_READ), 0);
    rig_close(rig);
}

START_TEST(a_unit_written_too_early_counts_as_a_mistake)
{
    struct rig rig = delaying("back", "write-allocate=no");
    for (uint64_t offset = 0; offset < 200; offset += 100) {
        write_bytes(rig, offset, 100);
        flush(rig);
    }
    ck_assert_uint_eq(rig_stats(rig)->mistakes.rewrites, 1);
    ck_assert_uint_eq(rig_stats(rig)->mistakes.rereads, 1);
    rig_close(rig);
}

START_TEST(adjacent_dirty_pages_become_one_write)
{
    struct rig rig = delaying("back", "");
    for (uint64_t i = 0; i < 32; i++)
        write_bytes(rig, i * 13 % 32 * PAGE_BYTES, PAGE_BYTES);
    flush(rig);
    ck_assert_uint_eq(store_writes(rig), 1);
    rig_close(rig);
}

START_TEST(a_miss_takes_nearby_dirty_pages_along_except_under_full)
{
    struct rig rig = delaying(modes[_i], "write-piggyback=256K");
    write_bytes(rig, 0, PAGE_BYTES);
    write_bytes(rig, 4 * MIB, PAGE_BYTES);
    rig_read_pages(rig, 32, 1);
    expect_dirty_pages(rig, strcmp(modes[_i], "full") ? 1 : 2);
    rig_close(rig);
}

START_TEST(age_a_new_mode_a_shrink_fua_and_closing_each_complete_the_store)
{
    struct rig rig = delaying(modes[_i % 3], "");
    const uint8_t *bytes = write_bytes(rig, 100, 5000);
    switch (_i / 3) {
    case 0:
        rig_tune(&rig, "write-age=5ms");
        wait_until(!rig_stats(rig)->dirty_pages);
        break;
    case 1:
        rig_tune(&rig, "write-policy=through");
        break;
    case 2:
        volume_evacuate(rig.volume);
        break;
    case 3:
        ck_assert_int_eq(rig_try(rig, REQUEST_WRITE, REQUEST_FUA, 0, 1) |
                             rig_try(rig, REQUEST_ZERO, REQUEST_FUA, 8000, 1),
                         0);
        break;
    default:
        rig_close(rig);
        assert_same_bytes(rig.store->durable + 100, bytes, 5000, 100);
        return;
    }
    assert_same_bytes(rig.store->bytes + 100, bytes, 5000, 100);
    rig_close(rig);
}

START_TEST(a_stalled_store_holds_writers_at_the_limit_and_in_order)
{
    enum { WRITES = CACHE_PAGES };
    struct rig rig = delaying(modes[_i], "dirty-limit=10%");
    fake_store_hold(rig.store, BACKING_WRITE, true);
    struct pending *last = NULL;
    for (uint64_t i = 0; i < WRITES; i++)
        last = rig_begin_write(rig, i, i * PAGE_BYTES, PAGE_BYTES);
    struct pending *zero = rig_begin(rig, REQUEST_ZERO, last->request.offset, PAGE_BYTES);
    ck_assert_uint_le(rig_stats(rig)->cache.dirty_pages, CACHE_PAGES / 10 + 3);
    ck_assert(!last->done && !zero->done);
    rig_read_pages(rig, WRITES + 500, 4);

    fake_store_hold(rig.store, BACKING_WRITE, false);
    ck_assert_int_eq(pending_result(last) | pending_result(zero), 0);
    rig_expect(rig, test_allocate(PAGE_BYTES), last->request.offset, PAGE_BYTES);
    rig_close(rig);
}

START_TEST(a_flush_does_not_wait_for_later_writes)
{
    struct rig rig = delaying("back", "");
    const uint8_t *bytes = write_bytes(rig, 0, PAGE_BYTES);
    fake_store_hold(rig.store, BACKING_WRITE, true);
    struct pending *flushing = rig_begin(rig, REQUEST_FLUSH, 0, 0);
    write_bytes(rig, MIB, PAGE_BYTES);
    ck_assert(!flushing->done);
    fake_store_hold(rig.store, BACKING_WRITE, false);
    ck_assert_int_eq(pending_result(flushing), 0);
    assert_same_bytes(rig.store->durable, bytes, PAGE_BYTES, 0);
    ck_assert_uint_eq(rig_stats(rig)->dirty_pages, 1);
    rig_close(rig);
}

START_TEST(refused_data_stays_dirty_and_writes_resume_with_the_store)
{
    struct rig rig = delaying(modes[_i], "");
    const uint8_t *bytes = write_bytes(rig, 512, 3 * PAGE_BYTES);
    fake_store_fail(rig.store, BACKING_WRITE, -ENOSPC);
    ck_assert_int_eq(rig_try(rig, REQUEST_FLUSH, 0, 0, 0), -ENOSPC);
    ck_assert_int_eq(rig_try(rig, REQUEST_WRITE, 0, MIB, 100), -ENOSPC);
    ck_assert_int_eq(rig_try(rig, REQUEST_TRIM, 0, 2 * MIB, MIB), 0);
    rig_expect(rig, bytes, 512, 3 * PAGE_BYTES);
    rig_read_pages(rig, MIB / PAGE_BYTES, 1);
    ck_assert_uint_eq(rig_stats(rig)->failed_dirty_pages, 4);

    fake_store_fail(rig.store, BACKING_WRITE, 0);
    write_bytes(rig, MIB, 100);
    flush(rig);
    assert_same_bytes(rig.store->durable + 512, bytes, 3 * PAGE_BYTES, 512);
    rig_close(rig);
}

START_TEST(a_refusal_is_retried_unasked_and_fails_a_close_until_then)
{
    struct rig rig = delaying("back", "write-age=1ms");
    fake_store_fail(rig.store, BACKING_WRITE, -EIO);
    const uint8_t *bytes = write_bytes(rig, 0, PAGE_BYTES);
    wait_until(rig_stats(rig)->failed_dirty_pages);
    if (_i) {
        ck_assert_int_eq(volume_close(rig.volume), -EIO);
        assert_contains(read_file(scratch("log"), NULL), "1 dirty pages, which are lost");
        pool_destroy(rig.pool);
        return;
    }
    fake_store_fail(rig.store, BACKING_WRITE, 0);
    wait_until(!rig_stats(rig)->dirty_pages);
    assert_same_bytes(rig.store->bytes, bytes, PAGE_BYTES, 0);
    rig_close(rig);
}

START_TEST(a_zero_supersedes_dirty_pages_only_if_it_succeeds)
{
    struct rig rig = delaying("back", "");
    const uint8_t *bytes = write_bytes(rig, 0, UNIT);
    fake_store_fail(rig.store, BACKING_ZERO, -EIO);
    ck_assert_int_eq(rig_try(rig, REQUEST_ZERO, 0, 0, UNIT), -EIO);
    rig_expect(rig, bytes, 0, UNIT);
    fake_store_fail(rig.store, BACKING_ZERO, 0);
    ck_assert_int_eq(rig_try(rig, REQUEST_ZERO, 0, 0, UNIT), 0);
    flush(rig);
    ck_assert_uint_eq(store_writes(rig), 0);
    rig_expect(rig, test_allocate(UNIT), 0, UNIT);
    rig_close(rig);
}

START_TEST(random_io_matches_a_byte_array_while_modes_change)
{
    static const char *const settings[] = {
        "write-policy=back",     "write-policy=free write-unit=4K",
        "write-policy=full",     "write-policy=through",
        "write-age=1ms",         "write-age=1h write-unit=64K",
        "dirty-limit=2%",        "dirty-limit=75%",
        "write-allocate=no",     "write-allocate=yes",
        "bypass-size=16K",       "bypass-size=0",
        "policy=auto snoop=yes", "policy=slru",
    };
    struct rig rig = rig_open(fake_store_create(2 * MIB + 777, _i ? 4096 : 512), 256, "");
    struct checker *checker = rig_start_checker(rig, 4);
    for (size_t round = 0; round < 120; round++) {
        const uint8_t *rolls = random_bytes(2, test_seed() + round);
        rig_tune(&rig, settings[rolls[0] % ARRAY_LENGTH(settings)]);
        rig_allow(rig, 8 + 2 * (uint64_t)rolls[1]);
        checker_run(checker, 200);
    }
    assert_same_bytes(rig.store->durable, checker_finish(checker), rig.store->backing.bytes, 0);
    rig_close(rig);
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("writeback");
    TCase *group = test_group(suite, "policies");
    tcase_add_loop_test(group, a_partial_write_is_acknowledged_and_read_back_without_the_store, 0,
                        3);
    tcase_add_test(group, records_in_any_order_cost_full_one_write_a_unit);
    tcase_add_loop_test(group, only_free_writes_a_partial_unit_that_its_stream_has_left, 0, 3);
    tcase_add_loop_test(group, a_stream_keeps_only_its_latest_unit, 0, 3);
    tcase_add_test(group, a_unit_written_too_early_counts_as_a_mistake);
    tcase_add_test(group, adjacent_dirty_pages_become_one_write);
    tcase_add_loop_test(group, a_miss_takes_nearby_dirty_pages_along_except_under_full, 0, 3);

    group = test_group(suite, "safety");
    tcase_add_loop_test(group, age_a_new_mode_a_shrink_fua_and_closing_each_complete_the_store, 0,
                        15);
    tcase_add_loop_test(group, a_stalled_store_holds_writers_at_the_limit_and_in_order, 0, 3);
    tcase_add_test(group, a_flush_does_not_wait_for_later_writes);
    tcase_add_loop_test(group, refused_data_stays_dirty_and_writes_resume_with_the_store, 0, 3);
    tcase_add_loop_test(group, a_refusal_is_retried_unasked_and_fails_a_close_until_then, 0, 2);
    tcase_add_test(group, a_zero_supersedes_dirty_pages_only_if_it_succeeds);
    tcase_add_loop_test(group, random_io_matches_a_byte_array_while_modes_change, 0, 2);
    return suite;
}
