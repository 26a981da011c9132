/* SPDX-License-Identifier: BSD-3-Clause */
/* xrayctl and the control socket, as people and programs use them. */
#include <sys/socket.h>
#include <unistd.h>

#include "control/socket.h"
#include "support/checker.h"

static struct server usual_server(void)
{
    shell("truncate -s 16M disk && mkfs.ext4 -q -L home disk");
    return xray_start("-t 1 disk control=ctl cache-size=8M");
}

START_TEST(the_statistics_count_what_a_client_did)
{
    struct server server = usual_server();
    struct nbd_handle *client = client_connect(server, "");
    for (int pass = 0; pass < 3; pass++)
        assert_nbd(nbd_pread(client, test_allocate(8192), 8192, 12 * MIB, 0));
    wait_until(strcmp(statistic("exports.0.snoop.file_systems"), "[]"));
    ck_assert_str_eq(statistic("exports.0.snoop.file_systems.0.type"), "\"ext4\"");
    ck_assert_uint_eq(statistic_count("exports.0.cache.hit_pages"), 4);
    ck_assert_uint_eq(statistic_count("exports.0.cache.missed_pages"), 2);
    ck_assert_uint_eq(statistic_count("exports.0.requests.read.count"), 3);
    ck_assert_uint_gt(statistic_count("exports.0.requests.read.latency_ns.p99"), 0);
    assert_contains(try_xrayctl("stats").output, "66.7%: 4 pages hit, 2 missed");
    client_close(client);
    server_stop(server);
}

START_TEST(set_applies_all_or_nothing)
{
    struct server server = usual_server();
    assert_contains(try_xrayctl("set policy=lru cache-size=-1").output, "is negative");
    assert_contains(try_xrayctl("set policy=lru backing=/x").output, "cannot change while running");
    assert_contains(try_xrayctl("set polcy=lru").output, "did you mean 'policy'?");
    ck_assert_str_eq(statistic("exports.0.settings.policy"), "\"auto\"");
    ck_assert_int_eq(try_xrayctl("set policy=lru cache-size=2M").status, 0);
    ck_assert_str_eq(statistic("exports.0.settings.policy"), "\"lru\"");
    ck_assert_uint_eq(statistic_count("exports.0.cache.budget_bytes"), 2 * MIB);
    ck_assert_int_eq(try_xrayctl("reload").status, 0);
    ck_assert_str_eq(statistic("exports.0.settings.policy"), "\"auto\"");
    server_stop(server);
}

static const char *ask(const char *line)
{
    int fd = control_socket_connect(scratch("ctl"));
    ck_assert_int_ge(fd, 0);
    send(fd, line, strlen(line), MSG_NOSIGNAL);
    char *reply = test_allocate(4096);
    ck_assert_int_gt(recv(fd, reply, 4095, 0), 0);
    close(fd);
    return reply;
}

START_TEST(a_bad_request_is_answered_and_a_silent_client_blocks_nobody)
{
    struct server server = usual_server();
    int silent = control_socket_connect(scratch("ctl"));
    assert_contains(ask("nonsense\n"), "\"ok\":false");
    assert_contains(ask("{\"version\":2,\"command\":\"stats\"}\n"), "only version 1");
    assert_contains(ask("{\"version\":1,\"command\":\"dance\"}\n"), "no command 'dance'");
    assert_contains(ask("{\"version\":1,\"command\":\"set\",\"settings\":{\"snoop\":1}}\n"),
                    "must be a string");
    assert_contains(ask(text("%0100000d", 0)), "\"ok\":false");
    ck_assert_str_eq(ask("{\"version\":1,\"command\":\"resume\"}\n"),
                     "{\"version\":1,\"ok\":true,\"result\":{}}\n");
    server_stop(server);
    close(silent);
}

START_TEST(only_its_owner_can_use_the_socket)
{
    struct server server = usual_server();
    ck_assert_str_eq(shell("stat -c %%a ctl"), "600\n");
    shell("cp " XRAYCTL " . && chmod 777 ctl . ..");
    struct outcome outcome =
        try_shell("setpriv --reuid nobody --regid nogroup --clear-groups ./xrayctl --control ctl "
                  "set policy=lru");
    ck_assert_int_eq(outcome.status, 1);
    ck_assert_str_eq(statistic("exports.0.settings.policy"), "\"auto\"");
    server_stop(server);
}

START_TEST(a_stale_socket_is_replaced_and_nothing_else_is)
{
    server_kill(usual_server());
    struct server server = xray_start("disk control=ctl");
    shell("truncate -s 1M other; echo precious >file");
    const char *start = "nbdkit -U - " XRAY_PLUGIN " other --run true";
    ck_assert_int_eq(try_shell("%s control=ctl", start).status, 1);
    ck_assert_int_eq(try_shell("%s control=file", start).status, 1);
    ck_assert_str_eq(read_file(scratch("file"), NULL), "precious\n");
    ck_assert_int_eq(statistic_count("pid"), server.pid);
    server_stop(server);
    assert_contains(try_xrayctl("stats").output, "cannot connect to ctl");
}

/* Whoever waits for that line may use the control socket at once. */
START_TEST(xrayd_says_that_it_serves_only_once_it_has_started)
{
    shell("truncate -s 1M disk; touch file");
    struct outcome start = try_shell(XRAYD " disk listen-nbd=./nbd control=file");
    ck_assert_int_eq(start.status, 1);
    assert_contains(start.output, "not a socket");
    ck_assert_ptr_null(strstr(start.output, "serving nbd"));
}

START_TEST(inspect_describes_a_disk_that_is_being_served)
{
    struct server server = usual_server();
    const char *local = shell(XRAYCTL " inspect disk");
    assert_contains(local, "ext4, 16.0 MiB");
    assert_contains(local, "home");
    ck_assert_str_eq(shell(XRAYCTL " inspect '%s'", server.uri), local);
    server_stop(server);
    assert_contains(shell("truncate -s 1M blank; " XRAYCTL " inspect blank"), "none known");
    assert_contains(try_xrayctl("inspect missing").output, "No such file");
}

START_TEST(a_wrong_command_line_exits_with_2)
{
    static const char *const lines[] = {
        "",      "stat",        "stats --jsn", "set",
        "check", "inspect a b", "resume a b",  "simulate --workloud zipf"};
    struct outcome outcome = try_xrayctl(lines[_i]);
    ck_assert_int_eq(outcome.status, 2);
    assert_contains(outcome.output, "xrayctl: ");
}

START_TEST(a_socket_deep_in_a_tree_works_and_a_missing_one_is_explained)
{
    const char *folder = text("%0120d", 0);
    shell("truncate -s 1M disk; mkdir %s", folder);
    struct server server = xray_start("disk control=%s/ctl", folder);
    assert_contains(shell(XRAYCTL " --control %s/ctl stats", folder), "export disk");
    server_stop(server);
    struct outcome outcome = try_shell(XRAYCTL " --control %s/ctl stats", folder);
    ck_assert_int_eq(outcome.status, 1);
    assert_contains(outcome.output, "/ctl");
    assert_contains(shell(XRAYCTL " --help"), "simulate");
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("commands");
    TCase *group = test_group(suite, "commands");
    tcase_add_test(group, the_statistics_count_what_a_client_did);
    tcase_add_test(group, set_applies_all_or_nothing);
    tcase_add_test(group, a_bad_request_is_answered_and_a_silent_client_blocks_nobody);
    add_root_test(group, only_its_owner_can_use_the_socket);
    tcase_add_test(group, a_stale_socket_is_replaced_and_nothing_else_is);
    tcase_add_test(group, xrayd_says_that_it_serves_only_once_it_has_started);
    tcase_add_test(group, inspect_describes_a_disk_that_is_being_served);
    tcase_add_loop_test(group, a_wrong_command_line_exits_with_2, 0, 8);
    tcase_add_test(group, a_socket_deep_in_a_tree_works_and_a_missing_one_is_explained);
    return suite;
}
