/* SPDX-License-Identifier: BSD-3-Clause */
/* A cache that is warm again after a restart, and the file that makes it so. */
#include <time.h>

#include "control/state_dir.h"
#include "support/checker.h"
#include "util/crc32c.h"
#include "util/endian.h"

enum { DISK_BYTES = 32 * MIB, PIECES = 48, PIECE_BYTES = 32 * KIB, STRIDE_BYTES = 600 * KIB };

static const char *const policies[] = {"auto", "xray", "lru", "slru", "mq", "attribute"};

static struct server start(const char *keys)
{
    struct server server =
        xray_start("-t 1 disk control=ctl state-dir=state cache-size=4M %s", keys);
    wait_until(try_xrayctl("stats").status == 0);
    return server;
}

static void read_pieces(struct server server)
{
    const char *content = read_file(scratch("disk"), NULL);
    struct nbd_handle *client = client_connect(server, "");
    for (uint64_t at = MIB; at < MIB + PIECES * STRIDE_BYTES; at += STRIDE_BYTES)
        client_expect(client, content + at, at, PIECE_BYTES);
    client_close(client);
}

static void leave_a_saved_file(const char *keys)
{
    struct server server = start(keys);
    for (int pass = 0; pass < 3; pass++)
        read_pieces(server);
    server_stop(server);
}

static const char *saved_file(void)
{
    return scratch(text("state/%016jx.warm", state_dir_hash(scratch("disk"))));
}

static void await_refill(void)
{
    wait_until(statistic_count("exports.0.cache.used_bytes") >= PIECES * PIECE_BYTES &&
               !statistic_count("exports.0.placement.refill_pages"));
}

static uint64_t misses_of_a_pass(struct server server)
{
    read_pieces(server);
    return statistic_count("exports.0.cache.missed_pages");
}

START_TEST(the_cache_refills_with_no_client_and_serves_what_the_store_holds_now)
{
    const char *keys = text("policy=%s", policies[_i]);
    make_random_image(scratch("disk"), DISK_BYTES);
    leave_a_saved_file(keys);
    write_file(scratch("disk"), random_bytes(DISK_BYTES, 1), DISK_BYTES);
    struct server server = start(keys);
    await_refill();
    ck_assert_uint_eq(misses_of_a_pass(server), 0);
    server_stop(server);
}

START_TEST(the_file_is_private_and_has_none_of_the_data)
{
    shell("yes the-clients-secret | head -c %d >disk", DISK_BYTES);
    leave_a_saved_file("");
    ck_assert_str_eq(shell("stat -c %%a state/*"), "600\n");
    ck_assert_int_eq(try_shell("grep -r clients state").status, 1);
}

START_TEST(a_timer_saves_it_before_a_crash)
{
    make_random_image(scratch("disk"), DISK_BYTES);
    struct server server = start("policy=lru warm-interval=0");
    read_pieces(server);
    ck_assert_int_ne(try_shell("ls state/*.warm").status, 0);
    ck_assert_int_eq(try_xrayctl("set warm-interval=20ms").status, 0);
    wait_until(try_shell("ls state/*.warm").status == 0);
    server_kill(server);
    server = start("policy=lru");
    await_refill();
    ck_assert_uint_eq(misses_of_a_pass(server), 0);
    server_stop(server);
}

START_TEST(a_run_that_could_not_refill_passes_the_list_on)
{
    make_random_image(scratch("disk"), DISK_BYTES);
    leave_a_saved_file("");
    struct server server = start("placement=no");
    struct nbd_handle *client = client_connect(server, "");
    assert_nbd(nbd_pread(client, test_allocate(512), 512, 0, 0));
    client_close(client);
    server_stop(server);
    server = start("");
    await_refill();
    server_stop(server);
}

START_TEST(a_smaller_cache_and_another_policy_take_what_fits)
{
    make_random_image(scratch("disk"), DISK_BYTES);
    leave_a_saved_file("");
    struct server server = xray_start("disk control=ctl state-dir=state cache-size=1M policy=slru");
    wait_until(statistic_count("exports.0.cache.used_bytes") >= MIB / 2 &&
               !statistic_count("exports.0.placement.refill_pages"));
    ck_assert_uint_le(statistic_count("exports.0.store.read_bytes"), MIB + MIB / 2);
    server_stop(server);
}

/* Built from docs/warm-restart.md alone, so that a change of the writer cannot hide a break. */
static void write_version_1(uint64_t saved_seconds)
{
    uint8_t bytes[80 + 10 * PIECES + 5] = "XRAYWARM\1", *at = bytes + 80;
    store_le64(bytes + 12, state_dir_hash(scratch("disk")));
    store_le64(bytes + 20, DISK_BYTES);
    store_le64(bytes + 28, saved_seconds);
    store_le64(bytes + 36, 1024);
    for (uint64_t piece = 0; piece < PIECES; piece++, at += 10) {
        at[0] = 'H';
        store_le64(at + 1, (MIB + piece * STRIDE_BYTES) / 4096);
        at[9] = PIECE_BYTES / 4096;
    }
    *at++ = 'E';
    store_le32(at, ~crc32c_update(CRC32C_START, bytes, at - bytes));
    shell("mkdir -p state");
    write_file(saved_file(), bytes, sizeof bytes);
}

START_TEST(a_file_of_version_1_opens)
{
    ck_assert_uint_eq(state_dir_hash("foobar"), 0x85944171f73967e8);
    make_random_image(scratch("disk"), DISK_BYTES);
    write_version_1(time(NULL));
    struct server server = start("");
    await_refill();
    ck_assert_uint_eq(misses_of_a_pass(server), 0);
    server_stop(server);
}

static void assert_starts_cold(const char *reason)
{
    struct server server = start("policy=lru");
    ck_assert_uint_eq(misses_of_a_pass(server), PIECES * PIECE_BYTES / 4096);
    server_stop(server);
    assert_contains(read_file(server.log, NULL), reason);
    ck_assert_str_eq(shell("grep -c -F .warm xray.log"), "1\n");

    server = start("policy=lru");
    await_refill();
    server_stop(server);
}

static const struct {
    const char *command, *reason;
} harms[] = {
    {"truncate -s -1 $F", "ends too soon"},
    {": >$F", "ends too soon"},
    {"echo >>$F", "damaged"},
    {"printf U | dd of=$F bs=1 seek=36 conv=notrunc", "damaged"},
    {"printf '\\2' | dd of=$F bs=1 seek=8 conv=notrunc", "version 2"},
    {"cp disk $F", "not a file of ours"},
    {"rm $F; mkfifo $F", "ends too soon"},
    {"truncate -s +1M disk", "another size"},
    {"mkfs.ext4 -qF disk", "another file system"},
};

START_TEST(a_damaged_or_stale_file_is_ignored_with_one_message)
{
    shell("truncate -s %d disk && mkfs.ext4 -q disk", DISK_BYTES);
    leave_a_saved_file("");
    shell("F=%s; %s", saved_file(), harms[_i].command);
    assert_starts_cold(harms[_i].reason);
}

START_TEST(so_is_an_old_one)
{
    make_random_image(scratch("disk"), DISK_BYTES);
    write_version_1(time(NULL) - 31 * 24 * 3600);
    assert_starts_cold("days old");
}

START_TEST(so_is_that_of_another_store)
{
    make_random_image(scratch("disk"), DISK_BYTES);
    shell("cp disk other");
    struct server server = xray_start("other state-dir=state");
    read_pieces(server);
    server_stop(server);
    shell("mv state/*.warm %s", saved_file());
    assert_starts_cold("another store");
}

START_TEST(a_failure_to_save_is_said_once_and_costs_nothing_else)
{
    make_random_image(scratch("disk"), DISK_BYTES);
    shell("mkdir -p %s.new", saved_file());
    struct server server = start("warm-interval=5ms");
    read_pieces(server);
    wait_until(strstr(read_file(server.log, NULL), "cannot save"));
    read_pieces(server);
    server_stop(server);
    ck_assert_str_eq(shell("grep -c 'cannot save' xray.log"), "1\n");
}

START_TEST(it_can_be_turned_off)
{
    make_random_image(scratch("disk"), DISK_BYTES);
    leave_a_saved_file("warm-restart=no");
    ck_assert_int_ne(try_shell("ls state/*.warm").status, 0);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("warm");
    TCase *group = test_group(suite, "warm");
    tcase_add_loop_test(group, the_cache_refills_with_no_client_and_serves_what_the_store_holds_now,
                        0, ARRAY_LENGTH(policies));
    tcase_add_test(group, the_file_is_private_and_has_none_of_the_data);
    tcase_add_test(group, a_timer_saves_it_before_a_crash);
    tcase_add_test(group, a_run_that_could_not_refill_passes_the_list_on);
    tcase_add_test(group, a_smaller_cache_and_another_policy_take_what_fits);
    tcase_add_test(group, a_file_of_version_1_opens);
    tcase_add_loop_test(group, a_damaged_or_stale_file_is_ignored_with_one_message, 0,
                        ARRAY_LENGTH(harms));
    tcase_add_test(group, so_is_an_old_one);
    tcase_add_test(group, so_is_that_of_another_store);
    tcase_add_test(group, a_failure_to_save_is_said_once_and_costs_nothing_else);
    tcase_add_test(group, it_can_be_turned_off);
    return suite;
}
