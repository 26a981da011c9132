/* SPDX-License-Identifier: BSD-3-Clause */
/* Partition tables from sfdisk and volumes from LVM, against those tools' own listings. */
#include <stdlib.h>

#include "watch.h"

static const struct {
    const char *script;
    size_t file_systems;
} tables[] = {
    {"label: gpt\n,16M\n,16M\n,16M\n", 3},
    {"label: dos\n,16M\n,16M\n", 2},
    {"label: dos\n,16M\n,,E\n,16M\n,16M\n", 3},
    {"label: dos\n63,16M\n", 1},
};

static void make_ext4_at(uint64_t offset)
{
    shell("mke2fs -qF -t ext4 -b 4096 -E offset=%ju,nodiscard -d tree/a disk 12M", offset);
}

static void expect_ext4_at(struct watch *watch, size_t place, uint64_t offset)
{
    ck_assert_uint_eq(watch_stats(watch).file_systems[place].offset, offset);
    watch_expect_file(watch, debugfs_listing(text("disk?offset=%ju", offset), "b/deep"), 4096,
                      offset, BLOCK_FILE_DATA);
}

/* Odd runs partition the disk while it is being watched. */
START_TEST(each_partition_has_its_own_file_system)
{
    make_tree();
    shell("truncate -s 64M disk");
    struct watch *watch = _i % 2 ? watch_open("disk") : NULL;
    write_text(scratch("script"), tables[_i / 2].script);
    shell("sfdisk -q disk <script");
    char *rest =
        (char *)shell("sfdisk -q -l -o start,type disk | awk 'NR > 1 && !/Extended/ { print $1 }'");
    uint64_t offsets[3];
    size_t count = tables[_i / 2].file_systems;
    for (size_t i = 0; i < count; i++)
        make_ext4_at(offsets[i] = 512 * strtoull(rest, &rest, 10));

    watch = watch ? watch : watch_open("disk");
    watch_catch_up(watch);
    watch_read_all(watch);
    ck_assert_uint_eq(watch_stats(watch).file_system_count, count);
    for (size_t i = 0; i < count; i++)
        expect_ext4_at(watch, i, offsets[i]);
    watch_close(watch);
}

START_TEST(a_gpt_with_large_sectors_is_read)
{
    make_tree();
    shell("truncate -s 64M disk; printf 'g\\nn\\n1\\n512\\n\\nw\\n' | fdisk -b 4096 disk");
    make_ext4_at(2 * MIB);
    struct watch *watch = watch_open("disk");
    watch_read_all(watch);
    expect_ext4_at(watch, 0, 2 * MIB);
    watch_close(watch);
}

/* "home" is extended after "swap" is made, so it lies in two segments. */
START_TEST(linear_lvm_volumes_in_a_partition_are_followed)
{
    make_tree();
    shell("truncate -s 96M disk; printf 'label: gpt\\n,,V\\n' | sfdisk -q disk");
    write_text(
        scratch("script"),
        "set -e; loop=$(losetup -f --show -o 1M --sizelimit 90M disk)\n"
        "trap 'losetup -d $loop' EXIT; export LVM_SYSTEM_DIR=$PWD/lvm\n"
        "run() { lvm \"$@\" -q --driverloaded n --devices $loop --config \\\n"
        "  'global/activation=0 backup/backup=0 backup/archive=0 "
        "devices/obtain_device_list_from_udev=0' 2>>lvm.log; }\n"
        "{ run vgcreate -s 1M vg $loop; run lvcreate -Zn -Wn -an -L 16M -n root vg\n"
        "  run lvcreate -Zn -Wn -an -L 4M -n home vg; run lvcreate -Zn -Wn -an -L 8M -n swap vg\n"
        "  run lvextend -L 24M vg/home; } >>lvm.log\n"
        "run pvs --noheadings --units b --nosuffix -o pe_start\n"
        "run pvs --noheadings --segments -S lv_name=home -o pvseg_start\n");
    char *rest = (char *)shell("sh script || { cat lvm.log; false; }");
    uint64_t base = MIB + strtoull(rest, &rest, 10);
    uint64_t head = base + MIB * strtoull(rest, &rest, 10);
    uint64_t tail = base + MIB * strtoull(rest, &rest, 10);
    make_ext4_at(base);
    shell("rm tree/sparse; mke2fs -qF -t ext4 -b 4096 -d tree home 24M &&"
          "dd if=home of=disk bs=1M count=4 seek=%ju conv=notrunc &&"
          "dd if=home of=disk bs=1M skip=4 seek=%ju conv=notrunc",
          head / MIB, tail / MIB);

    struct watch *watch = watch_open("disk");
    watch_read_all(watch);
    ck_assert_uint_eq(watch_stats(watch).file_system_count, 2);
    expect_ext4_at(watch, watch_stats(watch).file_systems[0].offset != base, base);
    const char *listing = debugfs_listing("home", "large");
    ck_assert_uint_ge(first_disk_block(listing) * 4096, 4 * MIB);
    watch_expect_file(watch, listing, 4096, tail - 4 * MIB, BLOCK_FILE_DATA);
    watch_close(watch);
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("layout");
    TCase *group = test_group(suite, "layout");
    tcase_add_loop_test(group, each_partition_has_its_own_file_system, 0, 2 * ARRAY_LENGTH(tables));
    tcase_add_test(group, a_gpt_with_large_sectors_is_read);
    add_root_test(group, linear_lvm_volumes_in_a_partition_are_followed);
    return suite;
}
