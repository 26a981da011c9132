/* SPDX-License-Identifier: BSD-3-Clause */
/* Clients that misbehave affect only themselves. */
#include <errno.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "daemon/initiator.h"
#include "daemon/wire.h"
#include "util/page.h"

enum { NBD_READ, NBD_WRITE };

static uint64_t peak_bytes(struct server server)
{
    const char *peak = shell("awk '/VmHWM/ { print $2 }' /proc/%d/status", server.pid);
    return strtoull(peak, NULL, 10) * KIB;
}

static void assert_growth_within(struct server server, uint64_t before, uint64_t bound)
{
    uint64_t growth = peak_bytes(server) - before;
    ck_assert_msg(UNDER_SANITIZER || growth <= bound, "it grew by %llu KiB",
                  (unsigned long long)(growth / KIB));
}

START_TEST(a_client_that_vanishes_with_reads_queued_disturbs_nobody)
{
    const uint8_t *content = make_random_image(scratch("disk"), 16 * MIB);
    struct server server = xrayd_start("disk cache-size=4M threads=1");
    struct nbd_handle *bystander = client_connect(server, "");
    for (int round = 0; round < 20; round++) {
        int fd = wire_open_nbd(server);
        for (uint64_t i = 0; i < 8; i++)
            wire_send_nbd_request(fd, NBD_READ, i * MIB, MIB);
        close(fd);
        client_expect(bystander, content + 7 * MIB, 7 * MIB, 2 * MIB);
    }
    wait_until(statistic_count("connections.open.nbd") == 1);
    client_close(bystander);
    server_stop(server);
}
END_TEST

START_TEST(a_stop_flushes_and_waits_for_no_idle_or_deaf_client)
{
    uint8_t *expected = (uint8_t *)make_random_image(scratch("disk"), 4 * MIB);
    struct portal portal = portal_start("disk write-policy=back write-age=1h state-dir=.");
    struct nbd_handle *idle = client_connect(portal.server, "");
    struct iscsi_context *initiator = initiator_login(portal, FIRST_HOST);
    int silent = wire_connect_port(portal.port), deaf = wire_open_nbd(portal.server);
    for (int i = 0; i < 32; i++)
        wire_send_nbd_request(deaf, NBD_READ, 2 * MIB, 2 * MIB);
    memset(expected, 7, 1000);
    assert_nbd(nbd_pwrite(idle, expected, 1000, 0, 0));

    server_stop(portal.server);
    assert_file_holds(scratch("disk"), expected, 4 * MIB);
    shell("! ls *.dirty");
    wire_await_end(silent);
    wire_await_end(deaf);
    nbd_close(idle);
    iscsi_destroy_context(initiator);
}
END_TEST

START_TEST(a_stop_answers_what_is_in_flight)
{
    shell("truncate -s 1M disk");
    struct server store =
        nbdkit_start("store", "--filter=log --filter=delay file disk wdelay=500ms logfile=io");
    struct server server = xrayd_start("'%s'", store.uri);
    int fd = wire_open_nbd(server);
    wire_send_nbd_request(fd, NBD_WRITE, 0, 5);
    wire_send(fd, "hello", 5);
    wait_until(strstr(read_file(scratch("io"), NULL), " Write "));
    server_stop(server);
    ck_assert_uint_eq(wire_receive_nbd_reply(fd), 0);
    ck_assert_str_eq(read_file(scratch("disk"), NULL), "hello");
    server_stop(store);
}
END_TEST

START_TEST(a_client_that_stops_reading_is_held_back)
{
    enum { READS = 200 };
    const uint8_t *content = make_random_image(scratch("disk"), 4 * MIB);
    struct server server = xrayd_start("disk threads=1 client-buffer=2M");
    struct nbd_handle *bystander = client_connect(server, "");
    client_expect(bystander, content, 0, 4 * MIB);
    uint64_t before = peak_bytes(server);

    int deaf = wire_open_nbd(server);
    for (int i = 0; i < READS; i++)
        wire_send_nbd_request(deaf, NBD_READ, 0, 2 * MIB);
    for (int i = 0; i < READS; i++)
        client_expect(bystander, content, 0, PAGE_BYTES);
    uint8_t *found = test_allocate(2 * MIB);
    for (int i = 0; i < READS; i++) {
        ck_assert_uint_eq(wire_receive_nbd_reply(deaf), 0);
        wire_receive(deaf, found, 2 * MIB);
        assert_same_bytes(found, content, 2 * MIB, 0);
    }
    assert_growth_within(server, before, 16 * MIB);
    client_close(bystander);
    server_stop(server);
}
END_TEST

/* Their replies are in pages that the writes replace, and the pool has room for few such. */
START_TEST(clients_that_stop_reading_cannot_keep_the_caches_pages)
{
    const uint8_t *content = make_random_image(scratch("disk"), 2 * MIB);
    struct server server = xrayd_start("disk");
    struct nbd_handle *writer = client_connect(server, "");
    int deaf[16];
    client_expect(writer, content, 0, 2 * MIB);
    for (size_t i = 0; i < ARRAY_LENGTH(deaf); i++) {
        deaf[i] = wire_open_nbd(server);
        for (int reads = 0; reads < 8; reads++)
            wire_send_nbd_request(deaf[i], NBD_READ, 0, 2 * MIB);
        ck_assert_uint_eq(wire_receive_nbd_reply(deaf[i]), 0);
        assert_nbd(nbd_pwrite(writer, content, 2 * MIB, 0, 0));
    }
    for (size_t i = 0; i < ARRAY_LENGTH(deaf); i++)
        close(deaf[i]);
    client_close(writer);
    server_stop(server);
}
END_TEST

START_TEST(a_thousand_connections_take_4_kib_each)
{
    enum { CONNECTIONS = 1000 };
    struct rlimit files;
    ck_assert_int_eq(getrlimit(RLIMIT_NOFILE, &files), 0);
    files.rlim_cur = files.rlim_max;
    ck_assert_int_eq(setrlimit(RLIMIT_NOFILE, &files), 0);
    const uint8_t *content = make_random_image(scratch("disk"), 64 * KIB);
    struct portal portal = portal_start("disk threads=2");
    uint64_t before = peak_bytes(portal.server);

    int fds[CONNECTIONS / 2];
    struct iscsi_context *initiators[CONNECTIONS / 2];
    for (size_t i = 0; i < CONNECTIONS / 2; i++) {
        fds[i] = wire_open_nbd(portal.server);
        initiators[i] = initiator_login(portal, text(FIRST_HOST "%zu", i));
    }
    for (size_t i = 0; i < CONNECTIONS / 2; i++)
        wire_send_nbd_request(fds[i], NBD_READ, i, PAGE_BYTES);
    for (size_t i = 0; i < CONNECTIONS / 2; i++) {
        uint8_t found[PAGE_BYTES];
        ck_assert_uint_eq(wire_receive_nbd_reply(fds[i]), 0);
        wire_receive(fds[i], found, sizeof found);
        assert_same_bytes(found, content + i, sizeof found, i);
        ck_assert_int_eq(outcome_of(iscsi_read6_sync(initiators[i], 0, 0, 4096, BLOCK_BYTES)), 0);
    }
    ck_assert_uint_eq(statistic_count("connections.open.nbd"), CONNECTIONS / 2);
    ck_assert_uint_eq(statistic_count("connections.open.iscsi"), CONNECTIONS / 2);
    assert_growth_within(portal.server, before, 4 * KIB * CONNECTIONS + 4 * MIB);
    server_stop(portal.server);
    for (size_t i = 0; i < CONNECTIONS / 2; i++)
        iscsi_destroy_context(initiators[i]);
}
END_TEST

START_TEST(one_connection_too_many_is_told_so)
{
    shell("truncate -s 1M disk");
    struct portal portal = portal_start("disk max-connections=1");
    struct nbd_handle *first = client_connect(portal.server, "");
    assert_contains(try_shell("qemu-img info '%s'", portal.server.uri).output, "max-connections");
    assert_contains(try_shell("iscsi-inq %s", portal.url).output, "Out of resources");
    client_close(first);
    wait_until(statistic_count("connections.open.nbd") == 0);
    shell("iscsi-inq %s", portal.url);
    server_stop(portal.server);
}
END_TEST

START_TEST(silence_and_nonsense_end_only_their_own_connections)
{
    const uint8_t *content = make_random_image(scratch("disk"), MIB);
    struct portal portal = portal_start("disk");
    struct nbd_handle *bystander = client_connect(portal.server, "");
    ck_assert_int_eq(try_xrayctl("set handshake-timeout=50ms").status, 0);
    wire_await_end(wire_connect_unix(portal.server.socket));
    wire_await_end(wire_connect_port(portal.port));
    assert_contains(read_file(portal.server.log, NULL), "handshake-timeout");
    for (uint64_t seed = 0; seed < 30; seed++) {
        int fd =
            seed % 2 ? wire_connect_port(portal.port) : wire_connect_unix(portal.server.socket);
        wire_send(fd, random_bytes(2000, test_seed() + seed), 2000);
        wire_await_end(fd);
    }
    client_expect(bystander, content, 0, MIB);
    client_close(bystander);
    server_stop(portal.server);
}
END_TEST

/* A server that read on, or made room for what it was told of, would die of the caps. */
#define CAPPED (UNDER_SANITIZER ? "" : "prlimit --data=100000000 --cpu=20 ")

START_TEST(a_file_beyond_a_limit_is_refused_within_caps_on_memory_and_time)
{
    static const struct {
        const char *preparation, *arguments, *reason;
    } cases[] = {
        {"true", "--config /dev/zero", "/dev/zero"},
        {"truncate -s 1T conf", "--config conf", "conf"},
        {"seq -f '[export %g]' 1025 > conf", "--config conf", "more than 1024 exports"},
        {"printf '[export %0256d]' 0 > conf", "--config conf", "longer than 255 bytes"},
        {"true", "disk cache-size=65T", "from 1M to 64T"},
        {"umask 077; truncate -s 1T keys", "disk tls-psk=keys", "over 1 MiB"},
        {"mkfifo pipe", "disk tls-psk=pipe", "not a regular file"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        shell("truncate -s 1M disk; %s", cases[i].preparation);
        struct outcome outcome =
            try_shell("%s" XRAYD " listen-nbd=./sock %s", CAPPED, cases[i].arguments);
        assert_contains(outcome.output, cases[i].reason);
        ck_assert(outcome.status == 1 || outcome.status == 2);
    }
}
END_TEST

START_TEST(a_message_beyond_a_limit_is_refused_within_caps_on_memory_and_time)
{
    static const char huge_option[] = "\0\0\0\3IHAVEOPT\0\0\0\7\xff\xff\xff\xff";
    static const uint8_t huge_login[48] = {0x43, 0x87, [5] = 0xff, 0xff, 0xff};
    shell("truncate -s 8G disk");
    struct server server = server_start(
        "xrayd", "%s" XRAYD " disk threads=1 control=ctl listen-nbd=%s listen-iscsi=./iscsi",
        CAPPED, scratch("xrayd.sock"));
    int fd = wire_open_nbd(server);
    wire_send_nbd_request(fd, NBD_READ, 0, UINT32_MAX);
    ck_assert_uint_eq(wire_receive_nbd_reply(fd), EINVAL);
    wire_send_nbd_request(fd, NBD_WRITE, 0, 200 * MIB);
    const void *piece = test_allocate(MIB);
    for (int i = 0; i < 200; i++)
        wire_send(fd, piece, MIB);
    ck_assert_uint_eq(wire_receive_nbd_reply(fd), EINVAL);

    wire_send(fd = wire_connect_unix(server.socket), huge_option, sizeof huge_option - 1);
    wire_await_end(fd);
    wire_send(fd = wire_connect_unix(scratch("iscsi")), huge_login, sizeof huge_login);
    wire_await_end(fd);
    assert_contains(read_file(server.log, NULL), "over 64 KiB");
    assert_contains(try_xrayctl(text("set policy=%070000d", 0)).output, "long");
    server_stop(server);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("limits");
    TCase *group = test_group(suite, "limits");
    tcase_add_test(group, a_client_that_vanishes_with_reads_queued_disturbs_nobody);
    tcase_add_test(group, a_stop_flushes_and_waits_for_no_idle_or_deaf_client);
    tcase_add_test(group, a_stop_answers_what_is_in_flight);
    tcase_add_test(group, a_client_that_stops_reading_is_held_back);
    tcase_add_test(group, clients_that_stop_reading_cannot_keep_the_caches_pages);
    tcase_add_test(group, a_thousand_connections_take_4_kib_each);
    tcase_add_test(group, one_connection_too_many_is_told_so);
    tcase_add_test(group, silence_and_nonsense_end_only_their_own_connections);
    tcase_add_test(group, a_file_beyond_a_limit_is_refused_within_caps_on_memory_and_time);
    tcase_add_test(group, a_message_beyond_a_limit_is_refused_within_caps_on_memory_and_time);
    return suite;
}
