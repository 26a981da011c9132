/* SPDX-License-Identifier: BSD-3-Clause */
/* Gateways in front of a real Ceph cluster, which with-cluster provides. */
#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

#include "support/checker.h"

enum { DISK_BYTES = 12 * MIB, CLIENTS = 4 };

static const char *image; /* POOL/IMAGE; each test has its own */
static const uint8_t *content;

static void make_image(void)
{
    image = text("disks/image-%d", getpid());
    content = make_random_image(scratch("disk"), DISK_BYTES);
    shell("rbd import --no-progress disk %s", image);
}

static const char *keys(void)
{
    return text("backing=rbd:%s ceph-conf=%s ceph-user=gateway cache-size=4M", image,
                getenv("CEPH_CONF"));
}

static struct server start_gateway(const char *more_keys)
{
    return xray_start("-t 1 %s control=ctl %s", keys(), more_keys);
}

static struct server take_over(void)
{
    return server_start("second", XRAYD " listen-nbd=%s %s ceph-takeover=yes",
                        scratch("second.sock"), keys());
}

static const char *refusal(const char *arguments)
{
    struct outcome outcome =
        host_is_xrayd() ? try_shell(XRAYD " listen-nbd=./refused.sock %s", arguments)
                        : try_shell("nbdkit -U - " XRAY_PLUGIN " %s --run true", arguments);
    ck_assert(outcome.status == 1 || outcome.status == 2);
    return outcome.output;
}

static void assert_image_holds(const uint8_t *expected)
{
    shell("rbd export --no-progress %s exported", image);
    assert_file_holds(scratch("exported"), expected, DISK_BYTES);
}

START_TEST(random_io_leaves_the_right_bytes_in_the_image)
{
    struct server server = start_gateway(_i ? "write-policy=back" : "");
    struct checked_client clients[CLIENTS];
    for (size_t i = 0; i < CLIENTS; i++)
        clients[i] = checked_nbd_client(client_connect(server, ""));
    struct checker *checker = checker_start(content, DISK_BYTES, clients, CLIENTS);
    checker_run(checker, test_size(1500, 50000));
    assert_image_holds(checker_finish(checker));
    ck_assert_str_eq(statistic("exports.0.store.method"), "\"RBD\"");
    for (size_t i = 0; i < CLIENTS; i++)
        client_close(clients[i].context);
    server_stop(server);
    ck_assert_str_eq(shell("rbd lock ls %s", image), "");
}

/* A client that turns to the second gateway when the first fails, as multipath would. */
struct roamer {
    struct nbd_handle *handle;
    bool has_moved;
};

static struct server second;
static atomic_bool second_is_up;
static atomic_int moves;

static int attempt(struct nbd_handle *handle, const struct request *request)
{
    uint64_t length = request->length, offset = request->offset;
    switch (request->type) {
    case REQUEST_READ:
        return nbd_pread(handle, request->into, length, offset, 0);
    case REQUEST_WRITE:
        return nbd_pwrite(handle, request->from, length, offset, 0);
    case REQUEST_ZERO:
        return nbd_zero(handle, length, offset, 0);
    default:
        return nbd_flush(handle, 0);
    }
}

static int execute_anywhere(void *context, const struct request *request)
{
    struct roamer *roamer = context;
    while (attempt(roamer->handle, request)) {
        ck_assert_msg(!roamer->has_moved, "%s", nbd_get_error());
        wait_until(second_is_up);
        nbd_close(roamer->handle);
        *roamer = (struct roamer){client_connect(second, ""), true};
        moves++;
    }
    return 0;
}

START_TEST(no_client_sees_a_wrong_byte_during_a_takeover)
{
    struct server first = start_gateway("");
    struct roamer roamers[CLIENTS];
    struct checked_client clients[CLIENTS];
    for (size_t i = 0; i < CLIENTS; i++) {
        roamers[i] = (struct roamer){.handle = client_connect(first, "")};
        clients[i] = (struct checked_client){.execute = execute_anywhere, .context = &roamers[i]};
    }
    struct checker *checker = checker_start(content, DISK_BYTES, clients, CLIENTS);
    checker_run(checker, 500);
    second = take_over();
    second_is_up = true;
    wait_until(moves == CLIENTS);
    checker_run(checker, 500);
    assert_image_holds(checker_finish(checker));

    wait_until(!strcmp(statistic("exports.0.lost"), "true"));
    ck_assert_uint_eq(statistic_count("exports.0.cache.used_bytes"), 0);
    ck_assert_int_ne(try_shell("nbdinfo '%s'", first.uri).status, 0);
    assert_contains(read_file(first.log, NULL), "has lost the lock");
    for (size_t i = 0; i < CLIENTS; i++)
        client_close(roamers[i].handle);
    server_stop(second);
    server_kill(first);
}

START_TEST(a_gateway_that_slept_through_a_takeover_serves_nothing_from_its_cache)
{
    struct server first = start_gateway("");
    struct nbd_handle *stale = client_connect(first, "");
    for (int pass = 0; pass < 3; pass++)
        client_expect(stale, content, 0, 4096);
    ck_assert_int_eq(kill(first.pid, SIGSTOP), 0);

    second = take_over();
    struct nbd_handle *fresh = client_connect(second, "");
    assert_nbd(nbd_pwrite(fresh, random_bytes(4096, 1), 4096, 0, 0));
    int64_t cookie = nbd_aio_pread(stale, test_allocate(4096), 4096, 0, NBD_NULL_COMPLETION, 0);
    ck_assert_int_eq(kill(first.pid, SIGCONT), 0);
    assert_nbd_fails(client_await(stale, cookie), EIO);
    assert_nbd_fails(nbd_pwrite(stale, content, 4096, 0, 0), EIO);
    client_expect(fresh, random_bytes(4096, 1), 0, 4096);
    client_close(fresh);
    server_stop(second);
    server_kill(first);
}

START_TEST(delayed_writes_that_a_takeover_cut_off_are_never_called_flushed)
{
    struct server first = start_gateway("write-policy=back write-age=1h");
    struct nbd_handle *client = client_connect(first, "");
    assert_nbd(nbd_pwrite(client, random_bytes(4096, 1), 4096, 0, 0));
    second = take_over();
    wait_until(!strcmp(statistic("exports.0.lost"), "true"));
    assert_nbd_fails(nbd_flush(client, 0), EIO);
    client_close(client);
    server_stop(second);
    server_kill(first);
    assert_image_holds(content);
}

START_TEST(a_held_image_is_refused_but_its_snapshot_is_not)
{
    shell("rbd snap create --no-progress %s@then", image);
    struct server server = start_gateway("");
    struct nbd_handle *client = client_connect(server, "");
    assert_nbd(nbd_pwrite(client, random_bytes(4096, 1), 4096, 0, 0));
    assert_contains(refusal(keys()), "holds its lock");
    assert_contains(shell(XRAYCTL " inspect rbd:%s", image), "none known");

    struct server past =
        server_start("past", XRAYD " listen-nbd=%s rbd:%s@then", scratch("past.sock"), image);
    struct nbd_handle *reader = client_connect(past, "");
    ck_assert(nbd_is_read_only(reader));
    client_expect(reader, content, 0, 4096);
    client_expect(client, random_bytes(4096, 1), 0, 4096);
    client_close(reader);
    client_close(client);
    server_stop(past);
    server_stop(server);
}

START_TEST(mistakes_are_named)
{
    assert_contains(refusal("backing=rbd:nowhere/disk"), "cannot open the pool nowhere");
    assert_contains(refusal("backing=rbd:disks/missing"), "cannot open the image");
    assert_contains(refusal("backing=rbd:disks"), "is not rbd:POOL/");
    assert_contains(refusal("backing=rbd:disks/a ceph-user=nobody"), "as client.nobody");
    assert_contains(refusal("backing=rbd:disks/a ceph-conf=missing"), "cannot read");
    shell("rbd create --size 1M --image-feature layering %s-plain", image);
    assert_contains(refusal(text("backing=rbd:%s-plain", image)), "exclusive-lock");
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("gateways");
    TCase *group = test_group(suite, "gateways");
    tcase_add_checked_fixture(group, make_image, NULL);
    tcase_add_loop_test(group, random_io_leaves_the_right_bytes_in_the_image, 0, 2);
    tcase_add_test(group, no_client_sees_a_wrong_byte_during_a_takeover);
    tcase_add_test(group, a_gateway_that_slept_through_a_takeover_serves_nothing_from_its_cache);
    tcase_add_test(group, delayed_writes_that_a_takeover_cut_off_are_never_called_flushed);
    tcase_add_test(group, a_held_image_is_refused_but_its_snapshot_is_not);
    tcase_add_test(group, mistakes_are_named);
    return suite;
}
