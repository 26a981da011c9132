/* SPDX-License-Identifier: BSD-3-Clause */
/* The right bytes, through real nbdkit. */
#include <stdio.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "config/options.h"
#include "support/checker.h"
#include "support/server.h"
#include "util/page.h"

START_TEST(random_io_from_several_clients_matches_a_byte_array)
{
    make_random_image(scratch("disk"), 6 * MIB + 1234);
    static const char *const modes[] = {"through", "back", "free", "full"};
    struct server server = xray_start("disk cache-size=2M policy=%s write-policy=%s",
                                      policy_names[_i / 4], modes[_i % 4]);
    check_random_io(server, "", scratch("disk"), 1500);
    server_stop(server);
}
END_TEST

static void tell_pause_filter(char command)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "%s", scratch("pause.sock"));
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    ck_assert_int_eq(connect(fd, (struct sockaddr *)&address, sizeof address), 0);
    ck_assert(write(fd, &command, 1) == 1 && read(fd, &command, 1) == 1);
    close(fd);
}

START_TEST(a_stalled_write_of_a_client_that_left_does_not_outlive_a_newer_one)
{
    make_random_image(scratch("disk"), MIB);
    struct server store = nbdkit_start(
        "store", "--filter=log --filter=pause file disk logfile=store.io pause-control=pause.sock");
    struct server server = xray_start("-t 1 'backing=%s' snoop=no", store.uri);
    const uint8_t *older = random_bytes(PAGE_BYTES, 1), *newer = random_bytes(PAGE_BYTES, 2);

    struct nbd_handle *first = client_connect(server, ""), *second = client_connect(server, "");
    tell_pause_filter('p');
    assert_nbd(nbd_aio_pwrite(first, older, PAGE_BYTES, 0, NBD_NULL_COMPLETION, 0));
    wait_until(strstr(read_file(scratch("store.io"), NULL), " Write "));
    nbd_close(first);
    int64_t cookie = nbd_aio_pwrite(second, newer, PAGE_BYTES, 0, NBD_NULL_COMPLETION, 0);
    assert_nbd(nbd_poll(second, 50));
    tell_pause_filter('r');
    assert_nbd(client_await(second, cookie));

    client_expect(second, newer, 0, PAGE_BYTES);
    assert_same_bytes(read_file(scratch("disk"), NULL), newer, PAGE_BYTES, 0);
    client_close(second);
    server_stop(server);
    server_stop(store);
}
END_TEST

START_TEST(every_connection_sees_a_write)
{
    const uint8_t *content = make_random_image(scratch("disk"), MIB);
    struct server server = xray_start("disk");
    struct nbd_handle *clients[3];
    for (size_t i = 0; i < 3; i++)
        clients[i] = client_connect(server, "disk");
    const uint8_t *newer = random_bytes(PAGE_BYTES, 1);
    client_expect(clients[0], content, 0, PAGE_BYTES);
    assert_nbd(nbd_pwrite(clients[1], newer, PAGE_BYTES, 0, 0));
    assert_nbd(nbd_flush(clients[2], 0));
    for (size_t i = 0; i < 3; i++) {
        client_expect(clients[i], newer, 0, PAGE_BYTES);
        client_close(clients[i]);
    }
    server_stop(server);
}
END_TEST

START_TEST(a_zero_covers_exactly_its_range_warm_and_after_a_restart)
{
    static const struct {
        uint64_t offset, length;
        const char *launcher;
    } cases[] = {
        {0, 100000, ""},
        {513, 100000, ""},
        {0, 65 * MIB, DENY_CALL " fallocate EOPNOTSUPP"},
    };
    uint64_t offset = cases[_i].offset, length = cases[_i].length, bytes = length + MIB;
    uint8_t *expected = (uint8_t *)make_random_image(scratch("disk"), bytes);
    for (int run = 0; run < 2; run++) {
        struct server server = xray_start_under(cases[_i].launcher, "disk");
        struct nbd_handle *client = client_connect(server, "");
        for (int pass = run; pass < 2; pass++) {
            for (uint64_t at = 0; at < bytes; at += 32 * MIB)
                client_expect(client, expected + at, at, min_u64(32 * MIB, bytes - at));
            if (pass == 0)
                assert_nbd(nbd_zero(client, length, offset, 0));
            memset(expected + offset, 0, length);
        }
        client_close(client);
        server_stop(server);
    }
}
END_TEST

START_TEST(an_image_of_any_size_is_served_to_its_last_byte)
{
    static const uint64_t sizes[] = {1, 511, 4097, 202893};
    uint64_t bytes = sizes[_i];
    uint8_t *expected = (uint8_t *)make_random_image(scratch("disk"), bytes);
    struct server server = xray_start("disk");
    struct nbd_handle *client = client_connect(server, "");
    ck_assert_int_eq(nbd_get_size(client), bytes);
    expected[bytes - 1] ^= 0xff;
    assert_nbd(nbd_pwrite(client, expected + bytes - 1, 1, bytes - 1, 0));
    client_expect(client, expected, 0, bytes);
    assert_file_holds(scratch("disk"), expected, bytes);
    assert_nbd(nbd_zero(client, bytes, 0, 0));
    assert_file_holds(scratch("disk"), test_allocate(bytes), bytes);
    client_close(client);
    server_stop(server);
}
END_TEST

START_TEST(the_largest_trim_frees_space_and_the_map_shows_it)
{
    const uint64_t longest = 4294966784;
    shell("truncate -s 10G disk");
    struct server server = xray_start("disk");
    struct nbd_handle *client = client_connect(server, "");
    const uint8_t *data = random_bytes(8 * MIB, 1);
    assert_nbd(nbd_pwrite(client, data, 8 * MIB, 0, 0));
    assert_nbd(nbd_pwrite(client, data, 2 * MIB, 4 * GIB, 0));
    for (int i = 0; i < 2; i++)
        assert_nbd(nbd_trim(client, longest, MIB, 0));
    client_expect(client, data, 0, MIB);
    client_expect(client, data + MIB - 512, MIB + longest, MIB + 512);

    struct stat status;
    ck_assert_int_eq(stat(scratch("disk"), &status), 0);
    ck_assert_int_lt(status.st_blocks * 512, 3 * MIB);
    assert_contains(shell("nbdinfo --map --totals '%s' | tr -s ' '", server.uri), "2101248 0.0% 0");
    client_close(client);
    server_stop(server);
}
END_TEST

START_TEST(nbdcopy_round_trips_a_sparse_image)
{
    shell("truncate -s 64M source disk; seq 200000 | dd of=source bs=1k seek=9001 conv=notrunc;"
          "seq 1000000 | dd of=disk conv=notrunc");
    struct server server = xray_start("disk cache-size=4M");
    shell("nbdcopy --flush source '%s' && nbdcopy '%s' copy", server.uri, server.uri);
    shell("cmp source disk && cmp source copy");
    server_stop(server);
}
END_TEST

Suite *test_suite(void)
{
    int policy_count = 0;
    while (policy_names[policy_count])
        policy_count++;

    Suite *suite = suite_create("data");
    TCase *group = test_group(suite, "data");
    tcase_add_loop_test(test_group(suite, "random"),
                        random_io_from_several_clients_matches_a_byte_array, 0, 4 * policy_count);
    tcase_add_test(group, a_stalled_write_of_a_client_that_left_does_not_outlive_a_newer_one);
    tcase_add_test(group, every_connection_sees_a_write);
    tcase_add_loop_test(group, a_zero_covers_exactly_its_range_warm_and_after_a_restart, 0, 3);
    tcase_add_loop_test(group, an_image_of_any_size_is_served_to_its_last_byte, 0, 4);
    tcase_add_test(group, the_largest_trim_frees_space_and_the_map_shows_it);
    tcase_add_test(group, nbdcopy_round_trips_a_sparse_image);
    return suite;
}
