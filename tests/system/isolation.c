/* SPDX-License-Identifier: BSD-3-Clause */
/* What one client can learn of another's export, and do to the operator's terminal. */
#include "config/options.h"
#include "support/checker.h"
#include "util/page.h"
#include "util/unicode.h"

/* Every frame of the pool has held the secret export's bytes by the time that the other uses it. */
START_TEST(frames_that_another_export_used_show_nothing_of_it)
{
    enum { BYTES = 3 * MIB + 1234 };
    shell("tr '\\0' S < /dev/zero | head -c 16M > secret; truncate -s %d disk", BYTES);
    write_text(scratch("conf"), "[export secret]\nbacking=secret\n[export disk]\nbacking=disk\n");
    struct server server =
        xray_start("config=conf cache-size=1M write-policy=%s", write_policy_names[_i]);
    struct nbd_handle *insider = client_connect(server, "secret");
    struct nbd_handle *outsider = client_connect(server, "disk");
    uint8_t *expected = test_allocate(BYTES), *secret = test_allocate(8 * MIB);
    for (uint64_t round = 0; round < 4; round++) {
        assert_nbd(nbd_pread(insider, secret, 8 * MIB, round % 2 * 8 * MIB, 0));
        for (uint64_t at = BYTES - 1 - round * 700; at > 9000; at -= 9000) {
            expected[at] = 1;
            assert_nbd(nbd_pwrite(outsider, expected + at, 1, at, 0));
        }
        client_expect(outsider, expected, 0, BYTES);
    }
    client_close(insider);
    client_close(outsider);
    server_stop(server);
    assert_file_holds(scratch("disk"), expected, BYTES);
}
END_TEST

START_TEST(two_exports_under_random_io_keep_their_own_bytes)
{
    enum { BYTES = 3 * MIB + 77 };
    static const char *const names[] = {"a", "b"};
    write_text(scratch("conf"), "[export a]\nbacking=a\n[export b]\nbacking=b\n");
    for (size_t i = 0; i < 2; i++)
        write_file(scratch(names[i]), random_bytes(BYTES, i + 1), BYTES);
    struct server server =
        xray_start("config=conf cache-size=2M write-policy=%s", write_policy_names[_i]);
    struct checked_client clients[2];
    struct checker *checkers[2];
    for (size_t i = 0; i < 2; i++) {
        clients[i] = checked_nbd_client(client_connect(server, names[i]));
        checkers[i] = checker_start(random_bytes(BYTES, i + 1), BYTES, &clients[i], 1);
    }
    for (size_t i = 0; i < 2; i++)
        checker_run(checkers[i], 300);
    for (size_t i = 0; i < 2; i++) {
        assert_file_holds(scratch(names[i]), checker_finish(checkers[i]), BYTES);
        client_close(clients[i].context);
    }
    server_stop(server);
}
END_TEST

static void assert_plain_lines(const char *lines)
{
    for (char *rest = (char *)text("%s", lines), *line; (line = strsep(&rest, "\n"));)
        ck_assert_msg(unicode_is_plain(line) && strncmp(line, "forged", 6), "not plain: %s", line);
}

START_TEST(a_name_from_outside_stays_plain_text)
{
    static const char name[] = "x\x1b[2J\xc2\x9b\xff\xe2\x80\xae<b>\nforged";
    shell("truncate -s 1M disk");
    struct server server = xray_start("disk control=ctl");
    struct nbd_handle *client = nbd_create();
    assert_nbd(nbd_set_export_name(client, name));
    ck_assert_int_lt(nbd_connect_unix(client, server.socket), 0);
    nbd_close(client);
    assert_contains(read_file(server.log, NULL), "x?[2J");
    assert_plain_lines(read_file(server.log, NULL));
    assert_plain_lines(try_xrayctl(text("resume '%s'", name)).output);

    shell(XRAYCTL " simulate --policy lru --requests 10 --title '%s' --svg plot", name);
    assert_plain_lines(read_file(scratch("plot"), NULL));
    ck_assert(!strstr(read_file(scratch("plot"), NULL), "<b>"));
    server_stop(server);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("isolation");
    TCase *group = test_group(suite, "isolation");
    tcase_add_loop_test(group, frames_that_another_export_used_show_nothing_of_it, 0, 4);
    tcase_add_loop_test(group, two_exports_under_random_io_keep_their_own_bytes, 0, 4);
    tcase_add_test(group, a_name_from_outside_stays_plain_text);
    return suite;
}
