/* SPDX-License-Identifier: BSD-3-Clause */
/* The plugin in the ways that people run nbdkit. */
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "support/checker.h"

START_TEST(it_claims_what_it_does)
{
    shell("truncate -s 1M disk");
    struct server server = xray_start("disk");
    struct nbd_handle *client = client_connect(server, "");
    ck_assert(nbd_can_flush(client) && nbd_can_fua(client) && nbd_can_multi_conn(client));
    ck_assert(nbd_can_zero(client) && nbd_can_fast_zero(client) && nbd_can_trim(client));
    ck_assert(nbd_can_cache(client) && !nbd_is_read_only(client));
    ck_assert_int_eq(nbd_get_block_size(client, LIBNBD_SIZE_MINIMUM), 1);
    client_close(client);
    server_stop(server);
    assert_contains(shell("nbdkit " XRAY_PLUGIN " --dump-plugin"), "\nthread_model=parallel");
    assert_contains(shell("nbdkit " XRAY_PLUGIN " --help"), "cache-size=");
}
END_TEST

START_TEST(exports_are_listed_chosen_by_name_and_kept_apart)
{
    const uint8_t *fixed = random_bytes(MIB, 9);
    write_file(scratch("b.img"), fixed, MIB);
    make_random_image(scratch("a.img"), 3 * MIB);
    write_text(scratch("conf"), "[server]\ncache-size = 2M\n[export a]\nbacking = a.img\n"
                                "[export b]\nbacking = b.img\nread-only = yes\n");
    struct server server = xray_start("config=conf");
    ck_assert_str_eq(shell("nbdinfo --list '%s' | grep ^export=", server.uri),
                     "export=\"a\":\nexport=\"b\":\n");
    ck_assert_int_ne(try_shell("nbdinfo '%s'", server.uri).status, 0);
    ck_assert_int_ne(try_shell("nbdinfo 'nbd+unix:///a.img?socket=xray.sock'").status, 0);

    struct nbd_handle *client = client_connect(server, "b");
    client_expect(client, fixed, 0, MIB);
    check_random_io(server, "a", scratch("a.img"), 500);
    client_expect(client, fixed, 0, MIB);
    assert_nbd(nbd_set_strict_mode(client, 0));
    ck_assert(nbd_is_read_only(client));
    ck_assert(nbd_pwrite(client, "x", 1, 0, 0) < 0 && nbd_get_errno() == EPERM);
    client_close(client);
    server_stop(server);
}
END_TEST

START_TEST(it_serves_as_a_daemon_and_keeps_its_lock)
{
    make_random_image(scratch("disk"), 3 * MIB);
    shell("nbdkit -U xray.sock -P pid " XRAY_PLUGIN " disk cache-size=2M");
    wait_until(try_shell("test -s pid").status == 0);
    pid_t daemon = (pid_t)strtol(read_file(scratch("pid"), NULL), NULL, 10);
    const char *second = "nbdkit -U - " XRAY_PLUGIN " disk --run true";
    int second_status = try_shell("%s", second).status;
    check_random_io((struct server){.socket = scratch("xray.sock")}, "", scratch("disk"), 500);
    ck_assert_int_eq(kill(daemon, SIGTERM), 0);
    ck_assert_int_eq(second_status, 1);
    wait_until(try_shell("%s", second).status == 0);
}
END_TEST

START_TEST(it_serves_as_a_plain_user_with_little_lockable_memory)
{
    make_random_image(scratch("disk"), 16 * MIB);
    shell("cp " XRAY_PLUGIN " xray.so");
    const char *launcher = "";
    if (geteuid() == 0) {
        shell("chown -R nobody .");
        launcher = "setpriv --reuid nobody --regid nogroup --clear-groups --pdeathsig keep";
    }
    struct server server =
        server_start("xray", "prlimit --memlock=8388608 %s nbdkit -f -t 1 -U %s ./xray.so disk",
                     launcher, scratch("xray.sock"));
    check_random_io(server, "", scratch("disk"), 1000);
    server_stop(server);
    ck_assert_str_eq(read_file(server.log, NULL), "");
}
END_TEST

START_TEST(it_serves_under_filters)
{
    const uint8_t *content = make_random_image(scratch("disk"), MIB);
    shell("nbdkit -U - --filter=cow --filter=offset " XRAY_PLUGIN " disk offset=1024 range=8192 "
          "--run 'qemu-io -f raw -c \"write -z 0 4096\" \"$uri\" && nbdcopy \"$uri\" seen'");
    uint8_t *expected = test_allocate(8192);
    memcpy(expected + 4096, content + 1024 + 4096, 4096);
    assert_file_holds(scratch("seen"), expected, 8192);
    assert_file_holds(scratch("disk"), content, MIB);
}
END_TEST

START_TEST(it_serves_over_tls)
{
    make_random_image(scratch("disk"), MIB);
    shell("psktool -u alice -p keys");
    struct server server = xray_start("--tls=require --tls-psk=keys disk");
    struct nbd_handle *client = nbd_create();
    assert_nbd(nbd_set_uri_allow_local_file(client, true));
    assert_nbd(nbd_connect_uri(client, text("nbds+unix://alice@/?socket=%s&tls-psk-file=%s",
                                            server.socket, scratch("keys"))));
    client_expect(client, read_file(scratch("disk"), NULL), 0, MIB);
    client_close(client);
    ck_assert_int_ne(try_shell("nbdinfo '%s'", server.uri).status, 0);
    server_stop(server);
}
END_TEST

START_TEST(it_warns_of_an_nbdkit_that_a_client_can_crash)
{
    shell("truncate -s 1M disk");
    bool is_faulty =
        try_shell("nbdkit --version | grep -E ' 1\\.(32\\.([4-9]|..)|33\\..)( |$)'").status == 0;
    const char *output = shell("nbdkit -U - " XRAY_PLUGIN " disk --run true");
    ck_assert_int_eq(strstr(output, "-t 1") != NULL, is_faulty);
    ck_assert_str_eq(shell("nbdkit -U - -t 1 " XRAY_PLUGIN " disk --run true"), "");
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("plugin");
    TCase *group = test_group(suite, "plugin");
    tcase_add_test(group, it_claims_what_it_does);
    tcase_add_test(group, exports_are_listed_chosen_by_name_and_kept_apart);
    tcase_add_test(group, it_serves_as_a_daemon_and_keeps_its_lock);
    tcase_add_test(group, it_serves_as_a_plain_user_with_little_lockable_memory);
    tcase_add_test(group, it_serves_under_filters);
    tcase_add_test(group, it_serves_over_tls);
    tcase_add_test(group, it_warns_of_an_nbdkit_that_a_client_can_crash);
    return suite;
}
