/* SPDX-License-Identifier: BSD-3-Clause */
/* XFS as mkfs.xfs makes it, against xfs_db. Only Linux writes its log: see tests/guest. */
#include "watch.h"

static const struct {
    uint64_t block_bytes;
    const char *options;
} kinds[] = {
    {4096, ""},
    {1024, ""},
    {4096, "-d agcount=5 -i size=1024"},
    {4096, "-m bigtime=0,reflink=0 -i sparse=0"},
    {16384, "-s size=4096"},
    {4096, "-i nrext64=1"},
};

static struct watch *mounted(int kind)
{
    shell("seq 3000 >small; seq 900000 >large; truncate -s 400M disk; { echo x; echo 0 0;"
          "echo d--755 0 0; echo small ---644 0 0 small; echo many d--755 0 0;"
          "echo large ---644 0 0 large; seq -f '%%g ---644 0 0 /dev/null' 10000 10400;"
          "echo $; echo $; } >proto; mkfs.xfs -q -p proto -b size=%ju %s disk",
          kinds[kind].block_bytes, kinds[kind].options);
    struct watch *watch = watch_open("disk");
    watch_read_all(watch);
    return watch;
}

/* xfs_db lists "data offset 0 startblock 24 (0/24) count 4 flag 0", by group and block. */
static const char *listing_of(const char *path)
{
    return shell("xfs_db -r -c 'sb 0' -c 'p agblocks' -c 'path %s' -c bmap disk | tr '(/)' '   ' |"
                 "awk '/^agblocks/ { n = $3 } /^data/ && $3 < 1e6 { print $3, $6 * n + $7, $9 }'",
                 path);
}

START_TEST(every_block_has_the_owner_that_xfs_db_names)
{
    uint64_t block_bytes = kinds[_i].block_bytes;
    struct watch *watch = mounted(_i);
    struct file_system_summary found = watch_stats(watch).file_systems[0];
    ck_assert_str_eq(found.type, "xfs");
    ck_assert(found.journal && found.block_bytes == block_bytes);
    assert_contains(shell("xfs_db -r -c uuid disk"), found.uuid);
    ck_assert_uint_ne(
        watch_expect_file(watch, listing_of("/small"), block_bytes, 0, BLOCK_FILE_DATA),
        watch_expect_file(watch, listing_of("/many/large"), block_bytes, 0, BLOCK_FILE_DATA));
    watch_expect_file(watch, listing_of("/many"), block_bytes, 0, BLOCK_DIRECTORY);
    ck_assert_uint_eq(watch->access_count, 0);
    watch_close(watch);
}

START_TEST(a_new_access_time_is_reported)
{
    struct watch *watch = mounted(3);
    shell("xfs_db -x -c 'path /small' -c 'write core.atime.sec 2100000000' disk");
    watch_catch_up(watch);
    ck_assert_uint_eq(watch->access_count, 1);
    ck_assert_uint_eq(watch->accesses[0].first_page, first_disk_block(listing_of("/small")));
    watch_close(watch);
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("xfs");
    TCase *group = test_group(suite, "xfs");
    tcase_add_loop_test(group, every_block_has_the_owner_that_xfs_db_names, 0, ARRAY_LENGTH(kinds));
    tcase_add_test(group, a_new_access_time_is_reported);
    return suite;
}
