/* SPDX-License-Identifier: BSD-3-Clause */
/* A store that fails, fills up, stalls or restarts, under each write policy. */
#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <sys/mount.h>
#include <sys/wait.h>
#include <unistd.h>

#include "config/options.h"
#include "support/checker.h"
#include "util/page.h"

static struct server serve(const char *backing, int policy)
{
    return xray_start("-t 1 'backing=%s' control=ctl write-age=1h write-policy=%s", backing,
                      write_policy_names[policy]);
}

START_TEST(one_failed_sync_fails_every_later_flush)
{
    struct server store = nbdkit_start(
        "store", "eval get_size='echo 1M' pread='head -c $3 /dev/zero' pwrite='cat >/dev/null' "
                 "flush='! rm broken'");
    struct server server = serve(store.uri, _i);
    struct nbd_handle *client = client_connect(server, "");
    assert_nbd(nbd_pwrite(client, "x", 1, 0, 0));
    shell("touch broken");
    for (int i = 0; i < 2; i++)
        assert_nbd_fails(nbd_flush(client, 0), EIO);
    assert_nbd_fails(nbd_pwrite(client, "x", 1, 0, LIBNBD_CMD_FLAG_FUA), EIO);
    assert_contains(read_file(server.log, NULL), "writes may be lost");
    client_close(client);
    server_kill(server);
    server_stop(store);
}
END_TEST

START_TEST(a_full_file_system_gives_enospc_until_there_is_room)
{
    shell("mkdir small");
    ck_assert(!unshare(CLONE_NEWNS) && !mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) &&
              !mount("small", scratch("small"), "tmpfs", 0, "size=1M"));
    shell("truncate -s 8M small/disk; head -c 1M /dev/zero > small/filler");
    struct server server = serve("small/disk", _i);
    struct nbd_handle *client = client_connect(server, "");
    const uint8_t *data = random_bytes(PAGE_BYTES, 1), *zeroes = test_allocate(PAGE_BYTES);

    bool is_acknowledged = nbd_pwrite(client, data, PAGE_BYTES, 0, 0) == 0;
    ck_assert_int_eq(is_acknowledged, _i > 0);
    if (is_acknowledged)
        assert_nbd_fails(nbd_flush(client, 0), ENOSPC);
    assert_nbd_fails(nbd_pwrite(client, data, PAGE_BYTES, MIB, 0), ENOSPC);
    client_expect(client, is_acknowledged ? data : zeroes, 0, PAGE_BYTES);
    client_expect(client, zeroes, MIB, PAGE_BYTES);

    shell("rm small/filler");
    assert_nbd(nbd_pwrite(client, data, PAGE_BYTES, MIB, 0));
    assert_nbd(nbd_flush(client, 0));
    const char *disk = read_file(scratch("small/disk"), NULL);
    assert_same_bytes(disk, is_acknowledged ? data : zeroes, PAGE_BYTES, 0);
    assert_same_bytes(disk + MIB, data, PAGE_BYTES, MIB);
    client_close(client);
    server_stop(server);
    ck_assert_int_eq(umount(scratch("small")), 0);
}
END_TEST

/* nbdkit stops only at a request that follows its signal handler, so one read may not be enough.
 * Gives the cookie of the last, which is at `offset`. */
static int64_t read_until_it_exits(struct nbd_handle *client, struct server store, void *page,
                                   uint64_t *offset)
{
    int64_t cookie = nbd_aio_pread(client, page, PAGE_BYTES, *offset, NBD_NULL_COMPLETION, 0);
    while (!waitpid(store.pid, NULL, WNOHANG)) {
        if (nbd_aio_in_flight(client)) {
            assert_nbd(nbd_poll(client, 10));
            continue;
        }
        assert_nbd(client_await(client, cookie));
        usleep(50000);
        *offset += 3 * PAGE_BYTES;
        cookie = nbd_aio_pread(client, page, PAGE_BYTES, *offset, NBD_NULL_COMPLETION, 0);
    }
    return cookie;
}

/* The store is killed once, and once stopped in good order. */
START_TEST(a_store_that_restarts_with_nothing_unflushed_costs_no_error)
{
    uint8_t *content = (uint8_t *)make_random_image(scratch("disk"), MIB);
    struct server store = nbdkit_start("store", "-t 1 file disk");
    struct server server = serve(store.uri, _i);
    struct nbd_handle *client = client_connect(server, "");
    for (uint64_t round = 0; round < 2; round++) {
        uint8_t found[PAGE_BYTES];
        uint64_t offset = (1 + round) * 300 * KIB;
        assert_nbd(nbd_pwrite(client, &(uint8_t){++content[round]}, 1, round, LIBNBD_CMD_FLAG_FUA));
        ck_assert_int_eq(kill(store.pid, round ? SIGTERM : SIGKILL), 0);
        int64_t cookie = read_until_it_exits(client, store, found, &offset);
        store = nbdkit_start("store", "-t 1 file disk");
        ck_assert_msg(client_await(client, cookie) > 0, "%s", read_file(server.log, NULL));
        assert_same_bytes(found, content + offset, sizeof found, offset);
        assert_nbd(nbd_flush(client, 0));
    }
    client_close(client);
    server_stop(server);
    server_stop(store);
    assert_file_holds(scratch("disk"), content, MIB);
}
END_TEST

START_TEST(a_flush_fails_if_the_restarted_store_may_have_lost_writes)
{
    shell("truncate -s 1M disk");
    struct server store = nbdkit_start("store", "--filter=cache file disk");
    struct server server = serve(store.uri, _i);
    struct nbd_handle *client = client_connect(server, "");
    assert_nbd(nbd_pwrite(client, random_bytes(PAGE_BYTES, 1), PAGE_BYTES, 0, 0));
    ck_assert_int_eq(try_xrayctl("set write-age=1ms").status, 0);
    wait_until(statistic_count("exports.0.store.writes"));
    server_kill(store);
    store = nbdkit_start("store", "file disk");
    client_expect(client, test_allocate(PAGE_BYTES), 600 * KIB, PAGE_BYTES);
    for (int i = 0; i < 2; i++)
        assert_nbd_fails(nbd_flush(client, 0), EIO);
    assert_contains(read_file(server.log, NULL), "not yet flushed");
    client_close(client);
    server_kill(server);
    server_kill(store);
}
END_TEST

START_TEST(a_store_that_stays_away_gives_errors_and_not_a_hang)
{
    const uint8_t *content = make_random_image(scratch("disk"), MIB);
    struct server store = nbdkit_start("store", "file disk");
    struct server server = serve(store.uri, 0);
    struct nbd_handle *client = client_connect(server, "");
    client_expect(client, content, 0, PAGE_BYTES);
    server_kill(store);
    store = nbdkit_start("store", "memory 2M");

    char byte;
    assert_nbd_fails(nbd_pread(client, &byte, 1, MIB - 1, 0), EIO);
    assert_contains(read_file(server.log, NULL), "not as the disk that it was");
    client_expect(client, content, 0, PAGE_BYTES);
    server_kill(store);
    store = nbdkit_start("store", "file disk");
    wait_until(nbd_pread(client, &byte, 1, MIB - 1, 0) == 0);
    client_close(client);
    server_stop(server);
    server_stop(store);
}
END_TEST

START_TEST(a_stalled_export_does_not_stall_another)
{
    shell("truncate -s 64M slow");
    make_random_image(scratch("disk"), 6 * MIB);
    struct server store = nbdkit_start("store", "file slow");
    write_text(scratch("conf"),
               text("[export a]\nbacking=%s\n[export b]\nbacking=disk\n", store.uri));
    struct server server = xray_start("config=conf control=ctl cache-size=4M threads=1 "
                                      "write-policy=%s",
                                      write_policy_names[_i]);
    struct nbd_handle *stalled = client_connect(server, "a");
    ck_assert_int_eq(kill(store.pid, SIGSTOP), 0);
    int64_t cookies[8];
    uint8_t *buffer = test_allocate(8 * MIB);
    for (uint64_t i = 0; i < ARRAY_LENGTH(cookies); i++)
        cookies[i] = i % 2
                         ? nbd_aio_pwrite(stalled, buffer, 8 * KIB, i * MIB, NBD_NULL_COMPLETION, 0)
                         : nbd_aio_pread(stalled, buffer + i * MIB, 2 * MIB, i * 8 * MIB,
                                         NBD_NULL_COMPLETION, 0);
    check_random_io(server, "b", scratch("disk"), 500);
    ck_assert_uint_gt(statistic_count("exports.1.cache.hit_pages"), 0);

    ck_assert_int_eq(kill(store.pid, SIGCONT), 0);
    for (size_t i = 0; i < ARRAY_LENGTH(cookies); i++)
        assert_nbd(client_await(stalled, cookies[i]));
    client_close(stalled);
    server_stop(server);
    server_stop(store);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("failures");
    TCase *group = test_group(suite, "failures");
    tcase_add_loop_test(group, one_failed_sync_fails_every_later_flush, 0, 4);
    add_root_loop_test(group, a_full_file_system_gives_enospc_until_there_is_room, 4);
    tcase_add_loop_test(group, a_flush_fails_if_the_restarted_store_may_have_lost_writes, 0, 4);
    tcase_add_test(group, a_store_that_stays_away_gives_errors_and_not_a_hang);
    tcase_add_loop_test(group, a_stalled_export_does_not_stall_another, 0, 4);
    tcase_add_loop_test(test_group(suite, "restart"),
                        a_store_that_restarts_with_nothing_unflushed_costs_no_error, 0, 4);
    return suite;
}
