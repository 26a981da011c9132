/* SPDX-License-Identifier: BSD-3-Clause */
/* Each kind of backing store, what it may refuse, and who else may hold it. */
#include <fcntl.h>
#include <unistd.h>

#include "support/checker.h"
#include "util/page.h"

#define SMALL_CACHE "cache-size=2M"

/* The device detaches itself when the test, which keeps it open, has ended. */
static const char *attach_loop(const char *options)
{
    const char *line = shell("losetup --find --show %s disk", options);
    const char *device = text("%.*s", (int)strcspn(line, "\n"), line);
    ck_assert_int_ge(open(device, O_RDONLY | O_CLOEXEC), 0);
    shell("losetup --detach %s", device);
    return device;
}

static const char *refusal(const char *arguments)
{
    struct outcome outcome =
        host_is_xrayd() ? try_shell(XRAYD " listen-nbd=./refused %s", arguments)
                        : try_shell(NBDKIT " -U - " XRAY_PLUGIN " %s --run true", arguments);
    ck_assert_int_eq(outcome.status, 1);
    return outcome.output;
}

static void assert_said_once(struct server server, const char *words)
{
    ck_assert_str_eq(shell("grep -c '%s' %s", words, server.log), "1\n");
}

START_TEST(a_file_is_served_through_io_uring_and_o_direct)
{
    make_random_image(scratch("disk"), 4 * MIB);
    shell("sync disk; dd if=disk iflag=nocache count=0");
    struct server server = xray_start("disk control=control");
    shell("nbdcopy '%s' null:", server.uri);
    assert_contains(shell(XRAYCTL " --control control stats"), "io_uring, O_DIRECT");
    ck_assert_str_eq(shell("fincore --noheadings --raw --output PAGES disk"), "0\n");
    server_stop(server);
}
END_TEST

START_TEST(without_io_uring_it_serves_and_says_so_once)
{
    static const char *const denials[] = {"io_uring_setup EPERM", "io_uring_setup ENOSYS",
                                          "io_uring_enter EPERM"};
    make_random_image(scratch("disk"), 4 * MIB + 77);
    struct server server =
        xray_start_under(text(DENY_CALL " %s", denials[_i]), "disk " SMALL_CACHE);
    check_random_io(server, "", scratch("disk"), 800);
    server_stop(server);
    assert_said_once(server, "io_uring is not available");
}
END_TEST

START_TEST(without_o_direct_it_serves_and_says_so_once)
{
    make_random_image(scratch("disk"), 4 * MIB + 77);
    write_text(scratch("on-ramfs"), "mount -t ramfs none ram && cp disk ram && exec \"$@\"");
    shell("mkdir ram");
    struct server server = xray_start_under("unshare --mount sh on-ramfs", "ram/disk " SMALL_CACHE);
    check_random_io(server, "", text("/proc/%d/root%s", server.pid, scratch("ram/disk")), 800);
    server_stop(server);
    assert_said_once(server, "falling back to buffered");
}
END_TEST

START_TEST(a_device_with_large_sectors_takes_any_bytes)
{
    make_random_image(scratch("disk"), 4 * MIB);
    struct server server = xray_start("%s " SMALL_CACHE, attach_loop("--sector-size 4096"));
    check_random_io(server, "", scratch("disk"), 1500);
    server_stop(server);
}
END_TEST

START_TEST(a_disk_partitioned_in_small_sectors_is_understood_on_large_ones)
{
    shell("truncate -s 32M disk; echo 2049,40000 | sfdisk -q disk;"
          "mke2fs -qF -t ext4 -E offset=%d disk 16M",
          2049 * 512);
    struct server server = xray_start("%s control=ctl", attach_loop("--sector-size 4096"));
    shell("nbdcopy '%s' copy && cmp copy disk", server.uri);
    wait_until(strstr(statistic("exports.0.snoop.file_systems"), "ext4"));
    ck_assert_uint_eq(statistic_count("exports.0.snoop.file_systems.0.offset_bytes"), 1049088);
    server_stop(server);
}
END_TEST

START_TEST(a_store_that_cannot_be_written_is_served_with_a_warning)
{
    make_random_image(scratch("disk"), MIB);
    struct server server = xray_start("%s", attach_loop("--read-only"));
    shell("nbdinfo --is read-only '%s'", server.uri);
    assert_said_once(server, "serving it read-only");
    server_stop(server);
}
END_TEST

START_TEST(trimming_a_device_frees_space)
{
    shell("truncate -s 10G disk");
    struct server server = xray_start("%s", attach_loop(""));
    struct nbd_handle *client = client_connect(server, "");
    const uint8_t *data = random_bytes(8 * MIB, 1);
    assert_nbd(nbd_pwrite(client, data, 8 * MIB, 0, LIBNBD_CMD_FLAG_FUA));
    assert_nbd(nbd_trim(client, 4294966784, MIB, 0));
    client_expect(client, data, 0, MIB);
    shell("test $(du -k disk | cut -f1) -lt 2000");
    client_close(client);
    server_stop(server);
}
END_TEST

START_TEST(an_nbd_store_is_used_within_its_limits)
{
    static const char *const stores[] = {
        "file disk",
        ("--filter=blocksize-policy file disk blocksize-minimum=4096 blocksize-preferred=4096 "
         "blocksize-maximum=64K blocksize-error-policy=error"),
        "--no-sr --filter=nozero --filter=noextents file disk",
    };
    make_random_image(scratch("disk"), 4 * MIB);
    struct server store = nbdkit_start("store", "%s", stores[_i]);
    struct server server = xray_start("'backing=%s' " SMALL_CACHE, store.uri);
    check_random_io(server, "", scratch("disk"), 1000);
    ck_assert_str_eq(shell("nbdcopy '%s' - | cmp - disk", server.uri), "");
    server_stop(server);
    server_stop(store);
}
END_TEST

START_TEST(a_file_in_use_is_refused)
{
    shell("truncate -s 1M disk; ln -s disk alias");
    struct server server = xray_start("disk");
    assert_contains(refusal("alias"), "is in use");
    assert_contains(refusal("disk read-only=yes"), "is in use");
    assert_contains(try_shell("qemu-io -f raw -c 'write 0 512' disk").output, "lock");
    server_stop(server);

    server = xray_start("disk read-only=yes");
    assert_contains(refusal("disk"), "is in use");
    shell("nbdkit -U - " XRAY_PLUGIN " disk read-only=yes --run true");
    server_stop(server);
}
END_TEST

START_TEST(a_store_that_this_host_has_mounted_is_refused)
{
    shell("mke2fs -q -t ext4 disk 8M; mkdir mounted");
    const char *device = attach_loop("");
    assert_contains(refusal("disk"), text("behind the loop device %s", device));
    struct outcome outcome = try_shell(
        "unshare --mount sh -c 'mount %s mounted && nbdkit -U - " XRAY_PLUGIN " %s --run true'",
        device, device);
    assert_contains(outcome.output, "is in use: it is mounted");

    struct server server = xray_start("%s", device);
    assert_contains(refusal(device), "is in use");
    server_stop(server);
}
END_TEST

START_TEST(what_is_no_store_is_refused_with_the_reason)
{
    shell("mkdir folder; mkfifo pipe");
    assert_contains(refusal("absent"), "absent: No such file or directory");
    assert_contains(refusal("folder"), "is a directory");
    assert_contains(refusal("pipe"), "not a regular file or a block device");
    assert_contains(refusal("'backing=nbd+unix:///?socket=absent'"), "cannot connect to");
}
END_TEST

START_TEST(a_15_tib_image_is_served_to_its_end)
{
    const uint64_t last_page = (15 * GIB << 10) - PAGE_BYTES;
    shell("truncate -s 15T disk");
    struct server server = xray_start("disk");
    struct nbd_handle *client = client_connect(server, "");
    const uint8_t *data = random_bytes(PAGE_BYTES, 1);
    assert_nbd(nbd_pwrite(client, data, PAGE_BYTES, last_page, 0));
    client_expect(client, test_allocate(PAGE_BYTES), last_page % (4 * GIB), PAGE_BYTES);
    client_close(client);
    server_stop(server);
    shell("tail -c 4096 disk >end");
    assert_file_holds(scratch("end"), data, PAGE_BYTES);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("stores");
    TCase *group = test_group(suite, "stores");
    tcase_add_test(group, a_file_is_served_through_io_uring_and_o_direct);
    tcase_add_loop_test(group, without_io_uring_it_serves_and_says_so_once, 0, 3);
    add_root_test(group, without_o_direct_it_serves_and_says_so_once);
    add_root_test(group, a_device_with_large_sectors_takes_any_bytes);
    add_root_test(group, a_disk_partitioned_in_small_sectors_is_understood_on_large_ones);
    add_root_test(group, a_store_that_cannot_be_written_is_served_with_a_warning);
    add_root_test(group, trimming_a_device_frees_space);
    tcase_add_loop_test(group, an_nbd_store_is_used_within_its_limits, 0, 3);
    tcase_add_test(group, a_file_in_use_is_refused);
    add_root_test(group, a_store_that_this_host_has_mounted_is_refused);
    tcase_add_test(group, what_is_no_store_is_refused_with_the_reason);
    tcase_add_test(group, a_15_tib_image_is_served_to_its_end);
    return suite;
}
