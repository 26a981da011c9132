/* SPDX-License-Identifier: BSD-3-Clause */
/* The SCSI layer alone, on a store that can fail and lose power. */
#include <stdio.h>

#include "engine/rig.h"
#include "scsi/task.h"
#include "util/endian.h"
#include "util/random.h"

enum { DISK_BYTES = MIB, BUFFER_BYTES = 64 * KIB, STALE = 0xe5 };

struct disk {
    struct rig rig;
    struct scsi_unit *unit;
    struct scsi_nexus nexuses[2];
    uint8_t data[BUFFER_BYTES];
};

#define CDB(...) ((const uint8_t[SCSI_CDB_BYTES]){__VA_ARGS__})

/* Returns the sense code, or else the status. */
static int run(struct scsi_nexus *nexus, const uint8_t *cdb, uint8_t *data, uint32_t offered_bytes)
{
    struct request request = {0};
    struct scsi_task task = {.nexus = nexus, .request = &request, .offered_bytes = offered_bytes};
    task.room_bytes = offered_bytes ? 0 : BUFFER_BYTES;
    task.data = data;
    memcpy(task.cdb, cdb, sizeof task.cdb);
    memset(data, STALE, min_u64(task.room_bytes, 2 * KIB));
    scsi_task_begin(&task);
    for (enum scsi_step step; (step = scsi_task_step(&task)) != STEP_DONE;)
        if (step == STEP_REQUEST)
            request.result = volume_execute(nexus->volume, &request);
    scsi_task_end(&task);
    static const uint8_t stale[] = {STALE, STALE, STALE, STALE, STALE, STALE};
    if (!task.takes_data &&
        memmem(data, min_u64(task.length, task.room_bytes), stale, sizeof stale))
        ck_abort_msg("opcode %#x answers with what its buffer held before", cdb[0]);
    return task.status == SCSI_CHECK_CONDITION ? (int)task.sense.code : (int)task.status;
}

static int ask(struct disk *disk, const uint8_t *cdb, uint32_t offered_bytes)
{
    return run(disk->nexuses, cdb, disk->data, offered_bytes);
}

static struct disk *open_disk(const char *settings)
{
    struct disk *disk = test_allocate(sizeof *disk);
    struct error error;
    disk->rig = rig_open(fake_store_create(DISK_BYTES, 512), 128, settings);
    ck_assert_int_eq(
        scsi_unit_open(&disk->unit, &(struct scsi_identity){"1", 1}, NULL, &test_logger, &error),
        0);
    for (size_t i = 0; i < ARRAY_LENGTH(disk->nexuses); i++) {
        struct scsi_nexus *nexus = &disk->nexuses[i];
        nexus->initiator_port[0] = (char)('a' + i);
        nexus->max_transfer_bytes = BUFFER_BYTES;
        scsi_nexus_open(nexus, disk->unit, disk->rig.volume);
        ck_assert_int_eq(run(nexus, CDB(0), disk->data, 0), SENSE_POWER_ON);
    }
    return disk;
}

static void close_disk(struct disk *disk)
{
    scsi_unit_close(disk->unit);
    rig_close(disk->rig);
}

START_TEST(each_way_of_asking_for_durability_survives_a_power_cut)
{
    static const uint8_t ways[][2][SCSI_CDB_BYTES] = {
        {{0x2a, [8] = 1}, {0x35}}, /* SYNCHRONIZE CACHE (10) */
        {{0x2a, [8] = 1}, {0x91}}, /* and (16) */
        {{0x0a, [4] = 1}, {0x1b}}, /* STOP UNIT */
        {{0xaa, 0x08, [9] = 1}},   /* FUA */
        {{0x8e, 0x02, [13] = 1}},  /* WRITE AND VERIFY */
    };
    struct disk *disk = open_disk("write-policy=back write-age=1h");
    const uint8_t *block = random_bytes(512, 1);
    memcpy(disk->data, block, 512);
    ck_assert_int_eq(ask(disk, ways[_i][0], 512), SCSI_GOOD);
    ck_assert_int_eq(ask(disk, ways[_i][1], 0), SCSI_GOOD);
    assert_same_bytes(disk->rig.store->durable, block, 512, 0);
    close_disk(disk);
}
END_TEST

START_TEST(a_failing_store_shows_in_the_sense_data)
{
    struct disk *disk = open_disk("");
    fake_store_fail(disk->rig.store, BACKING_READ, -EIO);
    ck_assert_int_eq(ask(disk, CDB(0x28, [8] = 1), 0), SENSE_READ_ERROR);
    fake_store_fail(disk->rig.store, BACKING_WRITE, -ENOSPC);
    ck_assert_int_eq(ask(disk, CDB(0x2a, [8] = 1), 512), SENSE_OUT_OF_SPACE);
    fake_store_fail(disk->rig.store, BACKING_SYNC, -EIO);
    ck_assert_int_eq(ask(disk, CDB(0x35), 0), SENSE_WRITE_ERROR);
    scsi_unit_close(disk->unit);
    ck_assert_int_eq(volume_close(disk->rig.volume), -EIO);
    pool_destroy(disk->rig.pool);
}
END_TEST

START_TEST(compare_and_write_sees_bytes_that_are_only_dirty)
{
    struct disk *disk = open_disk("write-policy=full write-age=1h");
    const uint8_t *dirty = random_bytes(512, 1), *next = random_bytes(512, 2);
    ck_assert_int_eq(rig_write(disk->rig, dirty, 0, 512), 0);
    memcpy(disk->data, disk->rig.store->durable, 512);
    memcpy(disk->data + 512, next, 512);
    ck_assert_int_eq(ask(disk, CDB(0x89, [13] = 1), 1024), SENSE_MISCOMPARE);
    rig_expect(disk->rig, dirty, 0, 512);
    memcpy(disk->data, dirty, 512);
    ck_assert_int_eq(ask(disk, CDB(0x89, [13] = 1), 1024), SCSI_GOOD);
    rig_expect(disk->rig, next, 0, 512);
    close_disk(disk);
}
END_TEST

START_TEST(write_protection_holds_for_all_until_a_reset)
{
    static const uint8_t protect[] = {0,    0,    0, 0, 0x0a, 10,   0x22, 0x10,
                                      0x08, 0x40, 0, 0, 0xff, 0xff, 0,    0};
    struct disk *disk = open_disk("");
    struct scsi_nexus *other = &disk->nexuses[1];
    memcpy(disk->data, protect, sizeof protect);
    ck_assert_int_eq(ask(disk, CDB(0x15, 0x10, [4] = sizeof protect), sizeof protect), SCSI_GOOD);
    ck_assert_int_eq(run(other, CDB(0x2a, [8] = 1), disk->data, 512), SENSE_MODE_CHANGED);
    ck_assert_int_eq(run(other, CDB(0x2a, [8] = 1), disk->data, 512),
                     SENSE_SOFTWARE_WRITE_PROTECTED);
    scsi_unit_reset(disk->unit);
    ck_assert_int_eq(run(other, CDB(0x2a, [8] = 1), disk->data, 512), SENSE_UNIT_RESET);
    ck_assert_int_eq(run(other, CDB(0x2a, [8] = 1), disk->data, 512), SCSI_GOOD);
    close_disk(disk);
}
END_TEST

START_TEST(it_does_exactly_the_opcodes_that_it_claims)
{
    struct disk *disk = open_disk("");
    bool claimed[256] = {0};
    ck_assert_int_eq(ask(disk, CDB(0xa3, 0x0c, [8] = 0xff), 0), SCSI_GOOD);
    for (size_t at = 0; at < load_be32(disk->data); at += 8)
        claimed[disk->data[4 + at]] = true;
    for (size_t opcode = 0; opcode < 256; opcode++)
        ck_assert_int_eq(ask(disk, CDB(opcode), 0) != SENSE_INVALID_OPCODE, claimed[opcode]);
    close_disk(disk);
}
END_TEST

START_TEST(the_registry_refuses_one_initiator_too_many)
{
    struct disk *disk = open_disk("");
    for (int port = 0; port <= REGISTRY_CAPACITY; port++) {
        snprintf(disk->nexuses->initiator_port, SCSI_PORT_NAME_BYTES, "%d", port);
        memset(disk->data, 0, 24);
        store_be64(disk->data + 8, 1);
        ck_assert_int_eq(ask(disk, CDB(0x5f, [8] = 24), 24),
                         port < REGISTRY_CAPACITY ? SCSI_GOOD : SENSE_TOO_MANY_REGISTRATIONS);
    }
    ck_assert_int_eq(ask(disk, CDB(0x16), 0), SCSI_RESERVATION_CONFLICT);
    close_disk(disk);
}
END_TEST

START_TEST(descriptor_sense_points_at_the_fault)
{
    uint8_t bytes[SENSE_MAX_BYTES];
    ck_assert_uint_eq(sense_encode((struct sense){SENSE_INVALID_CDB_FIELD, 7}, true, bytes), 16);
    ck_assert_mem_eq(bytes, "\x72\5\x24\0\0\0\0\x08\2\6\0\0\xc0\0\7\0", 16);
    ck_assert_uint_eq(sense_encode((struct sense){SENSE_MISCOMPARE, 513}, true, bytes), 20);
    ck_assert_mem_eq(bytes, "\x72\x0e\x1d\0\0\0\0\x0c\0\x0a\x80\0\0\0\0\0\0\0\2\1", 20);
}
END_TEST

/* Mostly zeroes and small numbers, so that many get past the first checks. */
static void fill_sparsely(uint8_t *bytes, size_t length, struct random *random)
{
    for (size_t i = 0; i < length; i++) {
        uint64_t word = random_next(random);
        bytes[i] = word % 6 ? 0 : word >> 8 & 0xff >> (word >> 16) % 8;
    }
}

static uint64_t count_changes(struct fake_store *store)
{
    return fake_store_started(store, BACKING_WRITE) + fake_store_started(store, BACKING_ZERO) +
           fake_store_started(store, BACKING_TRIM);
}

START_TEST(random_commands_end_and_a_refused_one_changes_no_byte)
{
    struct disk *disk = open_disk("");
    struct random random = {test_seed()};
    for (int round = 0; round < 100000; round++) {
        static const uint32_t offers[] = {0, 0, 8, 24, 512, 1024, BUFFER_BYTES};
        uint8_t cdb[SCSI_CDB_BYTES];
        fill_sparsely(cdb, sizeof cdb, &random);
        memset(disk->data, 0, 2 * KIB);
        fill_sparsely(disk->data, 40, &random);
        cdb[0] = random_next(&random);
        uint64_t changes = count_changes(disk->rig.store);
        int outcome = run(&disk->nexuses[round % 2], cdb, disk->data,
                          offers[random_next(&random) % ARRAY_LENGTH(offers)]);
        if (outcome != SCSI_GOOD && changes != count_changes(disk->rig.store))
            ck_abort_msg("opcode %#x changed the disk, and ended with %#x", cdb[0], outcome);
    }
    ck_assert_uint_gt(count_changes(disk->rig.store), 0);
    close_disk(disk);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("scsi");
    TCase *group = test_group(suite, "scsi");
    tcase_add_loop_test(group, each_way_of_asking_for_durability_survives_a_power_cut, 0, 5);
    tcase_add_test(group, a_failing_store_shows_in_the_sense_data);
    tcase_add_test(group, compare_and_write_sees_bytes_that_are_only_dirty);
    tcase_add_test(group, write_protection_holds_for_all_until_a_reset);
    tcase_add_test(group, it_does_exactly_the_opcodes_that_it_claims);
    tcase_add_test(group, the_registry_refuses_one_initiator_too_many);
    tcase_add_test(group, descriptor_sense_points_at_the_fault);
    tcase_add_test(group, random_commands_end_and_a_refused_one_changes_no_byte);
    return suite;
}
