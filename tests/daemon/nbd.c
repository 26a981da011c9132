/* SPDX-License-Identifier: BSD-3-Clause */
/* xrayd's NBD, with real clients. */
#include <errno.h>
#include <signal.h>

#include "daemon/wire.h"
#include "support/checker.h"
#include "util/page.h"

START_TEST(nbdinfo_sees_the_exports_and_what_they_can_do)
{
    static const char *const abilities[] = {
        "structured-reply", "multi-conn", "flush", "fua", "trim", "zero",
        "fast-zero",        "cache",      "df"};
    shell("truncate -s 1M one two");
    write_text(scratch("conf"),
               "[export one]\nbacking=one\n[export two]\nbacking=two\nread-only=yes\n");
    struct server server = xrayd_start("--config conf max-request=1M");
    const char *list = shell("nbdinfo --list '%s'", server.uri);
    assert_contains(list, "export=\"one\"");
    assert_contains(list, "export=\"two\"");
    assert_contains(list, "base:allocation");
    assert_contains(list, "block_size_maximum: 1048576");
    for (size_t i = 0; i < ARRAY_LENGTH(abilities); i++)
        shell("nbdinfo --can %s 'nbd+unix:///one?socket=%s'", abilities[i], server.socket);
    shell("nbdinfo --is read-only 'nbd+unix:///two?socket=%s'", server.socket);
    ck_assert_int_ne(try_shell("nbdinfo --size '%s'", server.uri).status, 0);
    assert_contains(read_file(server.log, NULL), "the client must name one");
    server_stop(server);
}
END_TEST

START_TEST(nbdcopy_and_qemu_img_copy_over_both_kinds_of_ip)
{
    const char *address = text(_i ? "[::1]:%d" : "127.0.0.1:%d", reserve_port());
    shell("truncate -s 64M source disk; seq 200000 | dd of=source bs=1k seek=9001 conv=notrunc;"
          "seq 1000000 | dd of=disk conv=notrunc");
    struct server server =
        xrayd_start("disk cache-size=4M 'listen-nbd=%s, %s'", address, scratch("xrayd.sock"));
    shell("nbdcopy --flush source 'nbd://%s' && cmp source disk", address);
    shell("qemu-img convert -f raw -O raw 'nbd://%s/disk' copy && cmp source copy", address);
    assert_contains(shell("nbdinfo --map 'nbd://%s'", address), "hole,zero");
    server_stop(server);
}
END_TEST

START_TEST(an_old_client_with_simple_replies_gets_the_right_bytes)
{
    const uint8_t *content = make_random_image(scratch("disk"), 5 * MIB + 77);
    struct server server = xrayd_start("disk cache-size=2M");
    struct nbd_handle *old = nbd_create();
    assert_nbd(nbd_set_handshake_flags(old, 0));
    assert_nbd(nbd_connect_unix(old, server.socket));
    ck_assert(!nbd_get_structured_replies_negotiated(old));
    struct checked_client clients[] = {checked_nbd_client(old),
                                       checked_nbd_client(client_connect(server, ""))};
    struct checker *checker = checker_start(content, 5 * MIB + 77, clients, 2);
    checker_run(checker, 1500);
    assert_file_holds(scratch("disk"), checker_finish(checker), 5 * MIB + 77);
    client_close(old);
    client_close(clients[1].context);
    server_stop(server);
}
END_TEST

START_TEST(a_bad_request_gets_an_error_and_the_connection_goes_on)
{
    const uint8_t *content = make_random_image(scratch("disk"), MIB);
    struct server server = xrayd_start("disk max-request=64K");
    struct nbd_handle *client = client_connect(server, "");
    uint8_t *buffer = test_allocate(MIB);
    assert_nbd(nbd_set_strict_mode(client, 0));
    assert_nbd_fails(nbd_pread(client, buffer, 2, MIB - 1, 0), EINVAL);
    assert_nbd_fails(nbd_pread(client, buffer, 2, UINT64_MAX, 0), EINVAL);
    assert_nbd_fails(nbd_pwrite(client, buffer, 2, MIB - 1, 0), ENOSPC);
    assert_nbd_fails(nbd_pwrite(client, buffer, 1, 0, LIBNBD_CMD_FLAG_NO_HOLE), EINVAL);
    assert_nbd_fails(nbd_pread(client, buffer, MIB, 0, 0), EOVERFLOW);
    assert_nbd_fails(nbd_pwrite(client, buffer, MIB, 0, 0), EOVERFLOW);
    assert_contains(read_file(server.log, NULL), "over max-request");
    client_expect(client, content, 0, 64 * KIB);
    assert_file_holds(scratch("disk"), content, MIB);
    client_close(client);
    server_stop(server);
}
END_TEST

START_TEST(an_export_is_hidden_from_addresses_that_it_does_not_allow)
{
    shell("truncate -s 1M disk");
    int port = reserve_port();
    struct server server = xrayd_start("disk 'listen-nbd=127.0.0.1:%d, [::1]:%d, %s' "
                                       "allow=127.0.0.0/8",
                                       port, port, scratch("xrayd.sock"));
    shell("nbdinfo --size nbd://127.0.0.1:%d", port);
    ck_assert_int_ne(try_shell("nbdinfo --size 'nbd://[::1]:%d'", port).status, 0);
    ck_assert_int_ne(try_shell("nbdinfo --size '%s'", server.uri).status, 0);
    ck_assert(!strstr(try_shell("nbdinfo --list '%s'", server.uri).output, "disk"));
    ck_assert_int_eq(try_xrayctl("set allow=unix").status, 0);
    shell("nbdinfo --size '%s'", server.uri);
    ck_assert_int_ne(try_shell("nbdinfo --size nbd://127.0.0.1:%d", port).status, 0);
    server_stop(server);
}
END_TEST

START_TEST(an_odd_sized_image_grows_at_a_reload)
{
    enum { FORMER = 202893, LATER = 500001 };
    uint8_t *expected = (uint8_t *)make_random_image(scratch("whole"), LATER);
    write_file(scratch("disk"), expected, FORMER);
    struct server server = xrayd_start("disk write-policy=%s", _i ? "back" : "through");
    struct nbd_handle *old = client_connect(server, "");
    client_expect(old, expected, 0, FORMER);
    expected[FORMER - 1] ^= 0xff;
    assert_nbd(nbd_pwrite(old, expected + FORMER - 1, 1, FORMER - 1, 0));

    shell("tail -c +%d whole >> disk", FORMER + 1);
    ck_assert_int_eq(try_xrayctl("reload").status, 0);
    struct nbd_handle *new = client_connect(server, "");
    ck_assert_int_eq(nbd_get_size(new), LATER);
    client_expect(new, expected, 0, LATER);
    client_expect(old, expected, 0, FORMER);
    client_close(old);
    client_close(new);
    server_stop(server);
    assert_file_holds(scratch("disk"), expected, LATER);
}
END_TEST

START_TEST(sighup_moves_a_listener_and_a_taken_address_changes_nothing)
{
    const uint8_t *content = make_random_image(scratch("disk"), MIB);
    const char *conf = "[server]\ncontrol=ctl\nlisten-nbd=%s\n[export disk]\nbacking=disk\n";
    shell("printf '%s' ./xrayd.sock > conf", conf);
    struct server server = server_start("xrayd", XRAYD " --config %s", scratch("conf"));
    struct nbd_handle *client = client_connect(server, "");
    struct server other = nbdkit_start("other", "memory 1M");

    shell("printf '%s' './moved.sock, ./other.sock' > conf", conf);
    assert_contains(try_xrayctl("reload").output, "other.sock");
    shell("test ! -e moved.sock && nbdinfo --size '%s'", server.uri);

    shell("printf '%s' ./moved.sock > conf", conf);
    ck_assert_int_eq(kill(server.pid, SIGHUP), 0);
    wait_until(try_shell("test -e xrayd.sock").status);
    shell("nbdinfo --size 'nbd+unix:///?socket=moved.sock'");
    client_expect(client, content, 0, MIB);
    client_close(client);
    server_stop(server);
    server_stop(other);
}
END_TEST

START_TEST(mistakes_on_the_command_line_are_named)
{
    assert_contains(try_shell(XRAYD).output, "name a disk or a conf file");
    assert_contains(try_shell(XRAYD " disk cache-sise=1G").output, "did you mean 'cache-size'?");
    assert_contains(try_shell(XRAYD " disk --cache-size 1G").output, "KEY=VALUE");
    assert_contains(try_shell(XRAYD " absent listen-nbd=./sock").output, "No such file");
    assert_contains(shell(XRAYD " --help"), "Usage:");
    shell("test ! -e sock");
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("nbd");
    TCase *group = test_group(suite, "nbd");
    tcase_add_test(group, nbdinfo_sees_the_exports_and_what_they_can_do);
    tcase_add_loop_test(group, nbdcopy_and_qemu_img_copy_over_both_kinds_of_ip, 0, 2);
    tcase_add_test(group, an_old_client_with_simple_replies_gets_the_right_bytes);
    tcase_add_test(group, a_bad_request_gets_an_error_and_the_connection_goes_on);
    tcase_add_test(group, an_export_is_hidden_from_addresses_that_it_does_not_allow);
    tcase_add_loop_test(group, an_odd_sized_image_grows_at_a_reload, 0, 2);
    tcase_add_test(group, sighup_moves_a_listener_and_a_taken_address_changes_nothing);
    tcase_add_test(group, mistakes_on_the_command_line_are_named);
    return suite;
}
