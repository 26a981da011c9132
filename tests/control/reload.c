/* SPDX-License-Identifier: BSD-3-Clause */
/* Reloading a real server while it is in use. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "config/options.h"
#include "support/checker.h"

static void write_conf(const char *server_keys, const char *exports)
{
    write_text(scratch("conf.new"), text("[server]\ncontrol = ctl\n%s\n%s", server_keys, exports));
    ck_assert_int_eq(rename(scratch("conf.new"), scratch("conf")), 0);
}

static void reload(void)
{
    struct outcome outcome = try_xrayctl("reload");
    ck_assert_msg(outcome.status == 0, "%s", outcome.output);
}

#define EXPORT_A "[export a]\nbacking = a.img\n"
#define EXPORT_B "[export b]\nbacking = b.img\n"

static void write_valid_conf(int round)
{
    static const char *const modes[] = {"through", "back", "free", "full", "back"};
    int policies = POLICY_ATTRIBUTE + 1;
    write_conf(text("cache-size = %dM\nstate-dir = state", 1 + round % 3),
               text(EXPORT_A "policy = %s\nwrite-policy = %s\n%s", policy_names[round % policies],
                    modes[round % 5], round % 7 ? "" : EXPORT_B));
}

/* The second run is of a daemon, which has left the folder that its relative path was in. */
START_TEST(hangups_with_good_and_bad_files_disturb_no_client)
{
    const uint8_t *content = make_random_image(scratch("a.img"), 4 * MIB);
    shell("truncate -s 1M b.img");
    write_valid_conf(0);
    struct server server = {.socket = scratch("xray.sock")};
    if (_i)
        shell("nbdkit -U xray.sock " XRAY_PLUGIN " config=conf");
    else
        server = xray_start("config=conf");
    pid_t pid = (pid_t)statistic_count("pid");
    ck_assert_int_gt(pid, 1);

    struct checked_client clients[3];
    for (size_t i = 0; i < ARRAY_LENGTH(clients); i++)
        clients[i] = checked_nbd_client(client_connect(server, "a"));
    struct checker *checker = checker_start(content, 4 * MIB, clients, ARRAY_LENGTH(clients));
    for (int round = 1; round <= 200; round++) {
        if (round % 4 == 0)
            write_valid_conf(round / 4);
        else if (round % 4 == 1)
            write_conf("cache-size = 9M", EXPORT_A "policy = nonsense\n");
        else if (round % 4 == 2)
            write_text(scratch("conf"), "");
        else
            unlink(scratch("conf"));
        ck_assert_int_eq(kill(pid, SIGHUP), 0);
        if (round % 4 == 0)
            wait_until(statistic_count("memory.cache_size_bytes") == (1 + round / 4 % 3) * MIB);
        checker_run(checker, 20);
        if (round % 4 == 3)
            ck_assert_uint_eq(statistic_count("memory.cache_size_bytes"),
                              (1 + round / 4 % 3) * MIB);
    }
    const uint8_t *expected = checker_finish(checker);
    ck_assert_int_eq(statistic_count("pid"), pid);
    for (size_t i = 0; i < ARRAY_LENGTH(clients); i++)
        client_close(clients[i].context);
    ck_assert_int_eq(kill(pid, SIGTERM), 0);
    wait_until(access(scratch("ctl"), F_OK));
    assert_file_holds(scratch("a.img"), expected, 4 * MIB);
}

START_TEST(a_smaller_cache_gives_its_memory_back_at_once)
{
    shell("truncate -s 1280M a.img");
    write_conf("cache-size = 128M", EXPORT_A);
    struct server server = xray_start("-t 1 config=conf");
    shell("nbdcopy --no-extents '%s' null:", server.uri);
    ck_assert_uint_ge(statistic_count("memory.data_bytes"), 120 * MIB);
    /* The client's buffers come on top, until the server sees that it has left. */
    wait_until(UNDER_SANITIZER ||
               statistic_count("memory.resident_bytes") < 128 * MIB * 108 / 100 + 32 * MIB);
    uint64_t before = statistic_count("memory.resident_bytes");

    write_conf("cache-size = 64M", EXPORT_A);
    reload();
    ck_assert_uint_le(statistic_count("memory.data_bytes"), 66 * MIB);
    ck_assert(UNDER_SANITIZER || statistic_count("memory.resident_bytes") < before - 60 * MIB);
    server_stop(server);
}

START_TEST(a_removed_export_serves_its_clients_until_they_leave)
{
    const uint8_t *content = make_random_image(scratch("a.img"), MIB);
    shell("truncate -s 1M b.img");
    write_conf("", EXPORT_A);
    struct server server = xray_start("config=conf");
    struct nbd_handle *client = client_connect(server, "a");
    write_conf("", EXPORT_B);
    reload();
    client_expect(client, content, 0, MIB);
    client_close(client_connect(server, "b"));
    ck_assert_int_ne(try_shell("nbdinfo 'nbd+unix:///a?socket=xray.sock'").status, 0);
    ck_assert_str_eq(statistic("exports.0.removed"), "true");

    client_close(client);
    wait_until(try_shell("nbdkit -U - " XRAY_PLUGIN " a.img --run true").status == 0);
    ck_assert_str_eq(statistic("exports.0.name"), "\"b\"");
    server_stop(server);
}

START_TEST(a_renamed_export_keeps_its_cache)
{
    const uint8_t *content = make_random_image(scratch("a.img"), MIB);
    write_conf("", EXPORT_A);
    struct server server = xray_start("config=conf");
    struct nbd_handle *client = client_connect(server, "a");
    client_expect(client, content, 0, MIB);
    write_conf("", "[export z]\nbacking = a.img\npolicy = slru\n");
    reload();
    client_close(client);
    client = client_connect(server, "z");
    client_expect(client, content, 0, MIB);
    ck_assert_uint_eq(statistic_count("exports.0.cache.hit_pages"), 256);
    client_close(client);
    server_stop(server);
}

START_TEST(a_reload_that_fails_in_any_part_changes_nothing)
{
    static const char *const cases[][2] = {
        {EXPORT_A "policy = lru\n" EXPORT_B "[export c]\nbacking = missing\n", "missing"},
        {EXPORT_A "policy = lru\nread-only = yes\n" EXPORT_B, "read-only cannot change"},
        {"[export a]\nbacking = b.img\npolicy = lru\n", "backing cannot change"},
        {"", "there is no export"},
    };
    shell("truncate -s 1M a.img b.img");
    write_conf("cache-size = 2M", EXPORT_A);
    struct server server = xray_start("config=conf");
    write_conf("cache-size = 4M", cases[_i][0]);
    struct outcome outcome = try_xrayctl("reload");
    ck_assert_int_eq(outcome.status, 1);
    assert_contains(outcome.output, cases[_i][1]);
    ck_assert_uint_eq(statistic_count("memory.cache_size_bytes"), 2 * MIB);
    ck_assert_str_eq(statistic("exports.0.settings.policy"), "\"auto\"");
    shell("nbdkit -U - " XRAY_PLUGIN " b.img --run true");
    server_stop(server);
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("reload");
    TCase *group = test_group(suite, "reload");
    tcase_add_loop_test(group, hangups_with_good_and_bad_files_disturb_no_client, 0, 2);
    tcase_add_test(group, a_smaller_cache_gives_its_memory_back_at_once);
    tcase_add_test(group, a_removed_export_serves_its_clients_until_they_leave);
    tcase_add_test(group, a_renamed_export_keeps_its_cache);
    tcase_add_loop_test(group, a_reload_that_fails_in_any_part_changes_nothing, 0, 4);
    return suite;
}
