/* SPDX-License-Identifier: BSD-3-Clause */
/* The client controls every byte that the snooper reads. The watch checks its reads and events. */
#include "util/clock.h"
#include "util/random.h"
#include "watch.h"

enum { MAX_TARGETS = 4096, MAX_READS_PER_CALL = 20000 };

static const char *const makers[] = {
    "truncate -s 32M disk; mke2fs -qF -t ext4 -b 1024 -N 512 -O ^metadata_csum -d tree disk",
    "truncate -s 32M disk; mke2fs -qF -t ext3 -b 4096 -N 512 -d tree disk;"
    "printf 'jo\\njw -b 2,3,4,5,6,7,8,9 disk\\njc\\n' | debugfs -w -f - disk",
    "truncate -s 300M disk; printf 'x\\n0 0\\nd--755 0 0\\nf ---644 0 0 tree/large\\n$\\n' >proto;"
    "mkfs.xfs -q -p proto disk",
    "truncate -s 32M disk; printf ',8M\\n,,E\\n,8M\\n,8M\\n' | sfdisk -q disk",
    "truncate -s 32M disk; printf 'label: gpt\\n,8M\\n,8M\\n' | sfdisk -q disk",
};

/* The sectors that are neither empty nor a file's data. */
static size_t list_targets(struct watch *watch, uint64_t targets[MAX_TARGETS])
{
    static const uint8_t empty[512];
    size_t count = 0;
    for (uint64_t at = 0; at < watch->length && count < MAX_TARGETS; at += sizeof empty)
        if (memcmp(watch->bytes + at, empty, sizeof empty) != 0 &&
            snoop_owner(watch->snoop, at).kind != BLOCK_FILE_DATA)
            targets[count++] = at;
    ck_assert_uint_gt(count, 0);
    return count;
}

static void tell(struct watch *watch, uint64_t offset, bool is_write)
{
    uint64_t page = round_down(offset, PAGE_BYTES);
    watch->host_reads = 0;
    watch->now_ns += 100 * MILLISECOND;
    (is_write ? snoop_saw_write : snoop_saw_read)(watch->snoop, page, PAGE_BYTES, watch->now_ns);
    snoop_owner(watch->snoop, offset);
    if (watch->host_reads > MAX_READS_PER_CALL)
        ck_abort_msg("one call made %ju reads", watch->host_reads);
}

START_TEST(damage_costs_bounded_work_and_is_outlived)
{
    make_tree();
    shell("%s", makers[_i]);
    struct watch *watch = watch_open("disk");
    watch_read_all(watch);
    size_t file_systems = watch_stats(watch).file_system_count;
    uint64_t *targets = test_allocate(MAX_TARGETS * sizeof *targets);
    size_t count = list_targets(watch, targets);

    struct random random = {test_seed()};
    for (int round = 0; round < 20000; round++) {
        uint64_t sector = targets[random_below(&random, 1 + random_below(&random, count))];
        uint8_t *word = watch->bytes + sector + 2 * random_below(&random, 254), former[4];
        uint32_t damage = round % 3 ? (uint32_t)random_next(&random) >> round % 32 : UINT32_MAX;
        memcpy(former, word, sizeof former);
        memcpy(word, &damage, 1 + random_below(&random, sizeof damage));
        tell(watch, sector, true);
        tell(watch, targets[random_below(&random, count)], round % 2);
        if (round % 64)
            memcpy(word, former, sizeof former);
        if (round % 500 == 0)
            snoop_saw_gap(watch->snoop);
    }

    watch_catch_up(watch);
    for (size_t i = 0; i < count; i++)
        tell(watch, targets[i], true);
    ck_assert_uint_eq(watch_stats(watch).file_system_count, file_systems);
    watch_close(watch);
}

START_TEST(any_number_of_files_fits_in_the_limit)
{
    enum { LIMIT = 1 << 20 };
    shell(
        "mkdir tree; for d in $(seq 100); do mkdir tree/$d; seq 300 | (cd tree/$d; split -l1 -a3);"
        "done; mke2fs -qF -t ext4 -b 1024 -N 31000 -d tree disk 64M");
    struct watch *watch = watch_open("disk");
    snoop_set_memory_limit(watch->snoop, LIMIT);
    watch_read_all(watch);
    ck_assert_uint_le(watch_stats(watch).memory_bytes, LIMIT);
    ck_assert_uint_gt(watch_stats(watch).files_known, 1000);
    watch_close(watch);
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("damage");
    TCase *group = test_group(suite, "damage");
    tcase_add_loop_test(group, damage_costs_bounded_work_and_is_outlived, 0, ARRAY_LENGTH(makers));
    tcase_add_test(group, any_number_of_files_fits_in_the_limit);
    return suite;
}
