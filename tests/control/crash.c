/* SPDX-License-Identifier: BSD-3-Clause */
/* What a server that delays writes leaves behind. */
#include "control/marker.h"
#include "support/checker.h"
#include "util/page.h"

#define DELAYING "-t 1 disk control=ctl state-dir=state write-age=1h write-policy=back"

static bool is_marked(void)
{
    return try_shell("ls state/*.dirty").status == 0;
}

static bool is_served(struct server server)
{
    return try_shell("nbdinfo '%s'", server.uri).status == 0;
}

static const uint8_t *write_unflushed(struct server server, uint64_t offset)
{
    const uint8_t *bytes = random_bytes(PAGE_BYTES, offset + 1);
    struct nbd_handle *client = client_connect(server, "");
    assert_nbd(nbd_pwrite(client, bytes, PAGE_BYTES, offset, 0));
    client_close(client);
    ck_assert_uint_eq(statistic_count("exports.0.write_back.dirty_bytes"), PAGE_BYTES);
    return bytes;
}

START_TEST(after_a_crash_the_export_is_held_until_it_is_resumed)
{
    shell("truncate -s 1M disk");
    struct server server = xray_start(DELAYING);
    write_unflushed(server, 0);
    server_kill(server);

    /* Neither another write policy nor a clean stop lifts the hold. */
    for (int start = 0; start < 2; start++) {
        if (start)
            server_stop(server);
        server = xray_start("-t 1 disk control=ctl state-dir=state");
        ck_assert(!is_served(server));
    }
    assert_contains(read_file(server.log, NULL), "xrayctl resume");
    assert_contains(try_xrayctl("stats").output, "HELD");
    assert_contains(try_xrayctl("resume other").output, "there is no export 'other'");
    ck_assert_int_eq(try_xrayctl(_i ? "resume disk" : "resume").status, 0);
    ck_assert(is_served(server) && !is_marked());
    server_stop(server);
}

START_TEST(a_clean_stop_completes_the_store_and_leaves_no_marker)
{
    shell("truncate -s 4K disk");
    struct server server = xray_start(DELAYING);
    const uint8_t *bytes = write_unflushed(server, 0);
    assert_contains(shell("cat state/*.dirty"), "xrayd dirty marker 1\n");
    server_stop(server);
    assert_file_holds(scratch("disk"), bytes, PAGE_BYTES);
    ck_assert(!is_marked());
}

START_TEST(the_marker_follows_the_write_policy)
{
    shell("truncate -s 4K disk");
    struct server server = xray_start(DELAYING);
    const uint8_t *bytes = write_unflushed(server, 0);
    ck_assert_int_eq(try_xrayctl("set write-policy=through").status, 0);
    assert_file_holds(scratch("disk"), bytes, PAGE_BYTES);
    ck_assert(!is_marked());
    ck_assert_int_eq(try_xrayctl("set write-policy=full").status, 0);
    ck_assert(is_marked());
    server_stop(server);
}

/* The name of a marker is part of its format: later releases must find it. */
START_TEST(a_marker_has_the_released_name)
{
    write_text(scratch("fdb08d1a6e59603c.dirty"), "xrayd dirty marker 1\nexport vm1\n");
    struct marker marker;
    struct error error;
    ck_assert_int_eq(marker_open(&marker, scratch(""), "/dev/vg0/vm1", &error), 0);
    ck_assert(marker.is_set);
    marker_close(&marker);
}

START_TEST(a_dirty_page_over_a_hole_shows_as_data)
{
    shell("truncate -s 1G disk");
    struct server server = xray_start(DELAYING);
    write_unflushed(server, 5 * MIB);
    assert_contains(shell("nbdinfo --map '%s' | tr -s ' '", server.uri), " 5242880 4096 0 data");
    server_stop(server);
}

START_TEST(without_a_usable_state_dir_it_warns_or_refuses)
{
    shell("truncate -s 1M disk");
    const char *start = "nbdkit -U - -t 1 " XRAY_PLUGIN " disk write-policy=free --run true";
    assert_contains(shell("%s", start), "there is no state-dir");
    struct outcome outcome = try_shell("%s state-dir=no/such/folder", start);
    ck_assert_int_eq(outcome.status, 1);
    assert_contains(outcome.output, "cannot write in the state-dir");
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("crash");
    TCase *group = test_group(suite, "crash");
    tcase_add_loop_test(group, after_a_crash_the_export_is_held_until_it_is_resumed, 0, 2);
    tcase_add_test(group, a_clean_stop_completes_the_store_and_leaves_no_marker);
    tcase_add_test(group, the_marker_follows_the_write_policy);
    tcase_add_test(group, a_marker_has_the_released_name);
    tcase_add_test(group, a_dirty_page_over_a_hole_shows_as_data);
    tcase_add_test(group, without_a_usable_state_dir_it_warns_or_refuses);
    return suite;
}
