/* SPDX-License-Identifier: BSD-3-Clause */
/* ext2, ext3 and ext4 as mke2fs makes them, against debugfs. */
#include <stdlib.h>

#include "watch.h"

static const struct {
    const char *type;
    uint64_t block_bytes;
    const char *options;
} kinds[] = {
    {"ext4", 4096, ""},
    {"ext3", 4096, ""},
    {"ext4", 1024, ""},
    {"ext4", 4096, "-O ^metadata_csum,^64bit"},
    {"ext2", 1024, "-I 128"},
    {"ext2", 4096, ""},
    {"ext3", 2048, ""},
    {"ext4", 65536, ""},
    {"ext4", 1024, "-O meta_bg,^resize_inode -g 1024"},
    {"ext4", 4096, "-O ^flex_bg -g 2048"},
    {"ext4", 4096, "-O inline_data -I 512"},
    {"ext4", 4096, "-O bigalloc -C 16384"},
    {"ext4", 2048, "-O ^extent,^64bit,^has_journal"},
    {"ext4", 4096, "-O sparse_super2,fast_commit"},
};

enum { JOURNALLED_KINDS = 4 }; /* the first */

static struct watch *mounted(int kind)
{
    make_tree();
    shell("truncate -s %dM disk && mke2fs -qF -t %s -b %ju %s -N 1024 -d tree disk",
          kinds[kind].block_bytes > PAGE_BYTES ? 256 : 64, kinds[kind].type,
          kinds[kind].block_bytes, kinds[kind].options);
    struct watch *watch = watch_open("disk");
    watch_read_all(watch);
    return watch;
}

static void debugfs(const char *commands)
{
    write_text(scratch("commands"), commands);
    shell("debugfs -w -f commands disk");
}

static uint64_t number_from(const char *command, const char *pattern)
{
    const char *found =
        shell("debugfs -R '%s' disk 2>&1 | sed -nE 's/.*%s.*/\\1/p'", command, pattern);
    ck_assert_str_ne(found, "");
    return strtoull(found, NULL, 10);
}

static uint64_t inode_block(const char *path)
{
    return number_from(text("imap %s", path), "located at block ([0-9]+)");
}

START_TEST(every_block_has_the_owner_that_debugfs_names)
{
    uint64_t block_bytes = kinds[_i].block_bytes, files[ARRAY_LENGTH(tree_files)];
    struct watch *watch = mounted(_i);
    struct file_system_summary found = watch_stats(watch).file_systems[0];
    ck_assert_str_eq(found.type, kinds[_i].type);
    ck_assert_uint_eq(found.block_bytes, block_bytes);
    assert_contains(shell("dumpe2fs -h disk"), found.uuid);

    for (size_t i = 0; i < ARRAY_LENGTH(tree_files); i++) {
        files[i] = watch_expect_file(watch, debugfs_listing("disk", tree_files[i]), block_bytes, 0,
                                     BLOCK_FILE_DATA);
        ck_assert(!i || files[i] != files[i - 1]);
    }
    watch_expect_file(watch, debugfs_listing("disk", "many"), block_bytes, 0, BLOCK_DIRECTORY);
    uint64_t node = number_from("stat sparse", "\\(E?[TI][BN][0D]\\):([0-9]+)");
    ck_assert_int_eq(snoop_owner(watch->snoop, node * block_bytes).kind, BLOCK_METADATA);
    ck_assert_int_eq(snoop_owner(watch->snoop, inode_block("large") * block_bytes).kind,
                     BLOCK_METADATA);
    if (found.journal) {
        uint64_t block = first_disk_block(debugfs_listing("disk", "<8>"));
        ck_assert_int_eq(snoop_owner(watch->snoop, block * block_bytes).kind, BLOCK_JOURNAL);
    }
    ck_assert_uint_eq(watch->access_count + watch_stats(watch).pages_freed, 0);
    watch_close(watch);
}

static void expect_one_access(struct watch *watch, const char *path, uint64_t block_bytes)
{
    uint64_t offset = first_disk_block(debugfs_listing("disk", path)) * block_bytes;
    ck_assert_uint_eq(watch->access_count, 1);
    ck_assert_uint_eq(watch->accesses[0].file, snoop_owner(watch->snoop, offset).file);
    ck_assert_uint_eq(watch->accesses[0].first_page, offset / PAGE_BYTES);
}

START_TEST(a_new_access_time_in_the_inode_table_is_reported)
{
    struct watch *watch = mounted(_i);
    debugfs("sif large atime 20350101000000\n");
    watch_catch_up(watch);
    expect_one_access(watch, "large", kinds[_i].block_bytes);
    ck_assert_uint_ge(watch->accesses[0].pages, 6188895 / PAGE_BYTES);
    ck_assert_uint_eq(watch_stats(watch).access_times_from_inode_table, 1);
    watch_close(watch);
}

START_TEST(one_in_the_journal_is_reported_and_not_again_when_it_comes_home)
{
    uint64_t block_bytes = kinds[_i].block_bytes;
    struct watch *watch = mounted(_i);
    uint64_t block = inode_block("small");
    shell("cp disk later && debugfs -w -R 'sif small atime 20350101000000' later &&"
          "dd if=later of=block bs=%ju skip=%ju count=1",
          block_bytes, block);
    debugfs(text("jo %s\njw -b %ju block\njc\n", _i % 2 ? "" : "-c", block));
    watch_catch_up(watch);
    expect_one_access(watch, "small", block_bytes);

    shell("e2fsck -y -E journal_only disk");
    watch_catch_up(watch);
    ck_assert_uint_eq(watch->access_count, 1);
    ck_assert_uint_eq(watch_stats(watch).access_times_from_journal, 1);
    watch_close(watch);
}

static bool is_freed(const struct watch *watch, uint64_t block, uint64_t block_bytes)
{
    return watch->freed[divide_up(block * block_bytes, PAGE_BYTES)];
}

START_TEST(deletion_and_truncation_free_pages_and_a_new_file_takes_them)
{
    uint64_t block_bytes = kinds[_i].block_bytes;
    struct watch *watch = mounted(_i);
    uint64_t large = first_disk_block(debugfs_listing("disk", "large"));
    uint64_t deep = first_disk_block(debugfs_listing("disk", "a/b/deep"));
    uint64_t small = first_disk_block(debugfs_listing("disk", "small"));
    debugfs("rm large\npunch a/b/deep 0\nsif a/b/deep size 0\n");
    watch_catch_up(watch);
    ck_assert(is_freed(watch, large, block_bytes) && is_freed(watch, deep, block_bytes));
    ck_assert(!is_freed(watch, small, block_bytes));
    ck_assert_int_eq(snoop_owner(watch->snoop, large * block_bytes).kind, BLOCK_UNKNOWN);

    debugfs("write tree/small new\n");
    watch_catch_up(watch);
    watch_read_all(watch);
    watch_expect_file(watch, debugfs_listing("disk", "new"), block_bytes, 0, BLOCK_FILE_DATA);
    watch_close(watch);
}

START_TEST(a_new_mkfs_replaces_all_that_was_known)
{
    struct watch *watch = mounted(0);
    uint64_t large = first_disk_block(debugfs_listing("disk", "large"));
    shell("mke2fs -qF -t ext2 -b 1024 -E nodiscard -d tree/a disk");
    watch_catch_up(watch);
    watch_read_all(watch);
    ck_assert_str_eq(watch_stats(watch).file_systems[0].type, "ext2");
    ck_assert(is_freed(watch, large, PAGE_BYTES));
    watch_expect_file(watch, debugfs_listing("disk", "b/deep"), 1024, 0, BLOCK_FILE_DATA);

    shell("wipefs -a disk");
    watch_catch_up(watch);
    ck_assert_uint_eq(watch_stats(watch).file_system_count, 0);
    watch_close(watch);
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("ext");
    TCase *group = test_group(suite, "ext");
    tcase_add_loop_test(group, every_block_has_the_owner_that_debugfs_names, 0,
                        ARRAY_LENGTH(kinds));
    tcase_add_loop_test(group, a_new_access_time_in_the_inode_table_is_reported, 0, 6);
    tcase_add_loop_test(group, one_in_the_journal_is_reported_and_not_again_when_it_comes_home, 0,
                        JOURNALLED_KINDS);
    tcase_add_loop_test(group, deletion_and_truncation_free_pages_and_a_new_file_takes_them, 0, 6);
    tcase_add_test(group, a_new_mkfs_replaces_all_that_was_known);
    return suite;
}
