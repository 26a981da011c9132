/* SPDX-License-Identifier: BSD-3-Clause */
/* A volume whose store another server may take over. */
#include "engine/rig.h"
#include "util/clock.h"

static void change_lease(struct rig rig, uint64_t end_ns, bool is_lost)
{
    struct backing *backing = &rig.store->backing;
    backing->is_lost = is_lost;
    backing->lease_end_ns = end_ns;
    backing->lease_changed(backing->user);
}

/* Its first pages are cached, and its lease has run out. */
static struct rig open_lapsed(void)
{
    struct fake_store *store = fake_store_create(MIB, 512);
    store->backing.is_leased = true;
    store->backing.lease_end_ns = NEVER;
    struct rig rig = rig_open(store, 64, "");
    for (int pass = 0; pass < 3; pass++)
        rig_read_pages(rig, 0, 8);
    store->backing.lease_end_ns = clock_now_ns();
    return rig;
}

START_TEST(not_even_a_hit_is_served_until_the_lease_is_renewed)
{
    struct rig rig = open_lapsed();
    struct pending *read = rig_begin(rig, REQUEST_READ, 0, PAGE_BYTES);
    struct pending *write = rig_begin_write(rig, 1, 64 * KIB, PAGE_BYTES);
    pause_briefly();
    ck_assert(!read->done && !write->done && !fake_store_started(rig.store, BACKING_WRITE));
    change_lease(rig, NEVER, false);
    ck_assert(!pending_result(read) && !pending_result(write));
    assert_same_bytes(read->request.into, rig.store->bytes, PAGE_BYTES, 0);
    ck_assert_uint_eq(fake_store_started(rig.store, BACKING_READ), 1);
    rig_close(rig);
}

START_TEST(a_lost_store_empties_the_cache_and_fails_every_request)
{
    struct rig rig = open_lapsed();
    struct pending *read = rig_begin(rig, REQUEST_READ, 0, PAGE_BYTES);
    change_lease(rig, 0, true);
    ck_assert_int_eq(pending_result(read), -EIO);
    for (enum request_type type = 0; type < REQUEST_TYPES; type++)
        if (type != REQUEST_EXTENTS)
            ck_assert_int_eq(rig_try(rig, type, 0, 0, type == REQUEST_FLUSH ? 0 : 512), -EIO);
    ck_assert_uint_eq(rig_stats(rig)->cache.resident_pages, 0);
    assert_contains(read_file(scratch("log"), NULL), "has lost the lock");
    volume_close(rig.volume);
    pool_destroy(rig.pool);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("lease");
    TCase *group = test_group(suite, "lease");
    tcase_add_test(group, not_even_a_hit_is_served_until_the_lease_is_renewed);
    tcase_add_test(group, a_lost_store_empties_the_cache_and_fails_every_request);
    return suite;
}
