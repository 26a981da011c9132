/* SPDX-License-Identifier: BSD-3-Clause */
/* xrayd's iSCSI, with real initiators. */
#include <pthread.h>

#include "config/options.h"
#include "daemon/initiator.h"

#define SECRET "initiators-secret"
#define TARGET_SECRET "the-targets-secret"

/* The initiators send their data in each of the three ways. */
START_TEST(random_io_over_both_protocols_at_once_matches_a_byte_array)
{
    const uint8_t *content = make_random_image(scratch("disk"), 6 * MIB);
    struct portal portal = portal_start(
        text("disk cache-size=2M client-buffer=1M write-policy=%s", write_policy_names[_i]));
    struct checked_client clients[5];
    for (size_t i = 0; i < 2; i++)
        clients[i] = checked_nbd_client(client_connect(portal.server, ""));
    for (size_t i = 2; i < 5; i++) {
        struct iscsi_context *iscsi = initiator_create(text(FIRST_HOST "%zu", i));
        iscsi_set_immediate_data(iscsi,
                                 i == 2 ? ISCSI_IMMEDIATE_DATA_YES : ISCSI_IMMEDIATE_DATA_NO);
        iscsi_set_initial_r2t(iscsi, i == 4 ? ISCSI_INITIAL_R2T_YES : ISCSI_INITIAL_R2T_NO);
        iscsi_set_header_digest(iscsi,
                                i % 2 ? ISCSI_HEADER_DIGEST_CRC32C : ISCSI_HEADER_DIGEST_NONE);
        ck_assert(initiator_try_login(iscsi, portal));
        clients[i] = checked_iscsi_client(iscsi);
    }
    struct checker *checker = checker_start(content, 6 * MIB, clients, ARRAY_LENGTH(clients));
    checker_run(checker, 3000);
    assert_file_holds(scratch("disk"), checker_finish(checker), 6 * MIB);
    for (size_t i = 0; i < 2; i++)
        client_close(clients[i].context);
    for (size_t i = 2; i < 5; i++)
        initiator_logout(clients[i].context);
    server_stop(portal.server);
}
END_TEST

START_TEST(qemu_img_copies_in_and_out)
{
    shell("truncate -s 64M source disk; seq 2000000 | dd of=source bs=1k seek=9001 conv=notrunc;"
          "seq 1000000 | dd of=disk conv=notrunc");
    struct portal portal = portal_start("disk cache-size=4M");
    assert_contains(shell("qemu-img map --output=json -f raw %s", portal.url), "\"data\": false");
    shell("qemu-img convert -n -W -m 16 -f raw -O raw source %s && cmp source disk", portal.url);
    shell("qemu-img convert -f raw -O raw %s copy && cmp source copy", portal.url);
    server_stop(portal.server);
}
END_TEST

START_TEST(a_long_read_is_served_or_refused_as_the_block_limits_say)
{
    enum { LENGTH = 7000064 };
    const uint8_t *content = make_random_image(scratch("disk"), 8 * MIB);
    struct portal portal = portal_start(_i ? "disk max-request=4M" : "disk");
    assert_contains(shell("iscsi-inq --evpd=1 --pagecode=176 %s", portal.url),
                    _i ? "maximum transfer length:8192" : "maximum transfer length:65536");
    struct iscsi_context *iscsi = initiator_login(portal, FIRST_HOST);
    struct scsi_task *task = iscsi_read16_sync(iscsi, 0, 0, LENGTH, BLOCK_BYTES, 0, 0, 0, 0, 0);
    if (!_i)
        assert_same_bytes(task->datain.data, content, LENGTH, 0);
    ck_assert_int_eq(outcome_of(task), _i ? 0x052400 : 0);
    initiator_logout(iscsi);
    server_stop(portal.server);
}
END_TEST

enum { COUNTERS = 4, INCREMENTS = 100, COUNTER_LBA = 7, COUNTER_BYTES = 2 * BLOCK_BYTES };

/* The count is in both of two blocks, which lie in different pages. */
static void *count_up(void *iscsi)
{
    for (int done = 0; done < INCREMENTS;) {
        uint32_t data[4][BLOCK_BYTES / sizeof(uint32_t)];
        struct scsi_task *task =
            iscsi_read6_sync(iscsi, 0, COUNTER_LBA, COUNTER_BYTES, BLOCK_BYTES);
        memcpy(data[0], task->datain.data, COUNTER_BYTES);
        memcpy(data[2], task->datain.data, COUNTER_BYTES);
        ck_assert_int_eq(outcome_of(task), 0);
        data[2][0] = data[3][0] = data[0][0] + 1;
        int outcome = outcome_of(iscsi_compareandwrite_sync(
            iscsi, 0, COUNTER_LBA, (void *)data, sizeof data, BLOCK_BYTES, 0, 0, 0, 0, 0));
        ck_assert(outcome == 0 || outcome == 0x0e1d00);
        done += !outcome;
    }
    return NULL;
}

START_TEST(compare_and_write_loses_no_increment)
{
    shell("truncate -s 1M disk");
    struct portal portal = portal_start(text("disk write-policy=%s", write_policy_names[_i]));
    struct iscsi_context *initiators[COUNTERS];
    pthread_t threads[COUNTERS];
    for (size_t i = 0; i < COUNTERS; i++) {
        initiators[i] = initiator_login(portal, text(FIRST_HOST "%zu", i));
        ck_assert_int_eq(pthread_create(&threads[i], NULL, count_up, initiators[i]), 0);
    }
    for (size_t i = 0; i < COUNTERS; i++) {
        pthread_join(threads[i], NULL);
        initiator_logout(initiators[i]);
    }
    server_stop(portal.server);
    const char *disk = read_file(scratch("disk"), NULL);
    for (size_t lba = COUNTER_LBA; lba < COUNTER_LBA + 2; lba++)
        ck_assert_mem_eq(disk + lba * BLOCK_BYTES, &(uint32_t){COUNTERS * INCREMENTS}, 4);
}
END_TEST

static int reserve_out(struct iscsi_context *iscsi, int action, uint64_t key, uint64_t other_key)
{
    struct scsi_persistent_reserve_out_basic parameters = {key, other_key, .aptpl = 1};
    return outcome_of(iscsi_persistent_reserve_out_sync(
        iscsi, 0, action, 0, SCSI_PERSISTENT_RESERVE_TYPE_WRITE_EXCLUSIVE, &parameters));
}

static uint64_t holders_key(struct iscsi_context *iscsi)
{
    struct scsi_task *task =
        iscsi_persistent_reserve_in_sync(iscsi, 0, SCSI_PERSISTENT_RESERVE_READ_RESERVATION, 256);
    const struct scsi_persistent_reserve_in_read_reservation *found = scsi_datain_unmarshall(task);
    uint64_t key = found->reserved ? found->reservation_key : 0;
    ck_assert_int_eq(outcome_of(task), 0);
    return key;
}

static int write_block(struct iscsi_context *iscsi)
{
    uint8_t block[BLOCK_BYTES] = {0};
    return outcome_of(
        iscsi_write10_sync(iscsi, 0, 0, block, sizeof block, BLOCK_BYTES, 0, 0, 0, 0, 0));
}

START_TEST(a_reservation_fences_the_other_initiator_even_after_a_crash)
{
    shell("truncate -s 1M disk");
    for (int run = 0; run < 2; run++) {
        struct portal portal = portal_start("disk state-dir=.");
        struct iscsi_context *first = initiator_login(portal, FIRST_HOST);
        struct iscsi_context *second = initiator_login(portal, SECOND_HOST);
        if (run == 0) {
            ck_assert_int_eq(reserve_out(first, SCSI_PERSISTENT_RESERVE_REGISTER, 0, 0xa), 0);
            ck_assert_int_eq(reserve_out(second, SCSI_PERSISTENT_RESERVE_REGISTER, 0, 0xb), 0);
            ck_assert_int_eq(reserve_out(first, SCSI_PERSISTENT_RESERVE_RESERVE, 0xa, 0), 0);
        }
        ck_assert_uint_eq(holders_key(second), 0xa);
        ck_assert_int_eq(reserve_out(second, SCSI_PERSISTENT_RESERVE_RESERVE, 0xb, 0),
                         SCSI_STATUS_RESERVATION_CONFLICT);
        ck_assert_int_eq(write_block(second), SCSI_STATUS_RESERVATION_CONFLICT);
        ck_assert_int_eq(write_block(first), 0);
        if (run == 1) {
            ck_assert_int_eq(
                reserve_out(second, SCSI_PERSISTENT_RESERVE_PREEMPT_AND_ABORT, 0xb, 0xa), 0);
            ck_assert_int_eq(write_block(first), 0x062a05);
            ck_assert_int_eq(write_block(first), SCSI_STATUS_RESERVATION_CONFLICT);
            ck_assert_int_eq(write_block(second), 0);
        }
        iscsi_destroy_context(first);
        iscsi_destroy_context(second);
        (run ? server_stop : server_kill)(portal.server);
    }
    shell("sed -i 's/key/kay/' reservations-*.json");
    struct portal portal = portal_start("disk state-dir=.");
    ck_assert_int_ne(try_shell("iscsi-inq %s", portal.url).status, 0);
    assert_contains(read_file(portal.server.log, NULL), "reservations-");
    server_stop(portal.server);
}
END_TEST

START_TEST(a_registration_that_cannot_be_stored_is_refused_and_changes_nothing)
{
    shell("truncate -s 1M disk");
    struct portal portal = portal_start("disk state-dir=absent/state");
    struct iscsi_context *iscsi = initiator_login(portal, FIRST_HOST);
    ck_assert_int_eq(reserve_out(iscsi, SCSI_PERSISTENT_RESERVE_REGISTER, 0, 0xa), 0x044400);
    assert_contains(read_file(portal.server.log, NULL), "cannot store the reservations");
    ck_assert_int_eq(reserve_out(iscsi, SCSI_PERSISTENT_RESERVE_RESERVE, 0xa, 0),
                     SCSI_STATUS_RESERVATION_CONFLICT);
    shell("mkdir absent");
    ck_assert_int_eq(reserve_out(iscsi, SCSI_PERSISTENT_RESERVE_REGISTER, 0, 0xa), 0);
    assert_contains(shell("cat absent/state/reservations-*.json"), FIRST_HOST);
    initiator_logout(iscsi);
    server_stop(portal.server);
}
END_TEST

static bool logs_in(struct portal portal, const char *account, const char *query)
{
    return !try_shell("iscsi-inq 'iscsi://%s%s/" DISK_TARGET "/0%s'", account, portal.address,
                      query)
                .status;
}

START_TEST(chap_guards_login_and_discovery_and_its_secrets_stay_secret)
{
    shell("truncate -s 1M disk; umask 077; echo target:" TARGET_SECRET " > own;"
          "printf '# Hosts\\r\\nbob:another-long-secret\\r\\n  alice:" SECRET "\\r\\n' > hosts");
    struct portal portal = portal_start("disk chap=hosts chap-mutual=own discovery-chap=hosts");
    ck_assert(logs_in(portal, "alice%" SECRET "@", ""));
    ck_assert(!logs_in(portal, "", ""));
    ck_assert(!logs_in(portal, "bob%" SECRET "@", ""));
    ck_assert(!logs_in(portal, "alice%" TARGET_SECRET "@", ""));
    ck_assert(
        logs_in(portal, "alice%" SECRET "@", "?target_user=target&target_password=" TARGET_SECRET));
    ck_assert(!logs_in(portal, "alice%" SECRET "@", "?target_user=target&target_password=" SECRET));

    ck_assert_int_ne(try_shell("iscsi-ls iscsi://%s", portal.address).status, 0);
    assert_contains(shell("iscsi-ls iscsi://alice%%" SECRET "@%s", portal.address), DISK_TARGET);
    ck_assert_msg(try_shell("nbdinfo '%s'", portal.server.uri).status, "NBD is a way round CHAP");

    shell("echo target:" SECRET " > own");
    assert_contains(try_xrayctl("reload").output, "must not share one");
    shell("echo alice:short > hosts");
    assert_contains(try_xrayctl("reload").output, "hosts:1: a secret needs at least 12");
    ck_assert(!strstr(try_xrayctl("stats --json").output, SECRET));
    ck_assert(!strstr(read_file(portal.server.log, NULL), SECRET));
    server_stop(portal.server);
}
END_TEST

START_TEST(discovery_lists_only_what_an_initiator_may_use)
{
    shell("truncate -s 1M a b disk");
    write_text(scratch("conf"),
               "[export disk]\nbacking=disk\ninitiators=" FIRST_HOST "\n"
               "[export a]\nbacking=a\niscsi-name=IQN.2026-12.org.example:Named\nread-only=yes\n"
               "[export b]\nbacking=b\nallow=::1\n");
    struct portal portal = portal_start("--config conf");
    const char *list = shell("iscsi-ls -i " FIRST_HOST " iscsi://%s | sort", portal.address);
    ck_assert_str_eq(list, text("Target:" DISK_TARGET " Portal:%s,1\n"
                                "Target:iqn.2026-12.org.example:named Portal:%s,1\n",
                                portal.address, portal.address));
    ck_assert(!strstr(shell("iscsi-ls -i " SECOND_HOST " iscsi://%s", portal.address), "disk"));
    assert_contains(try_shell("iscsi-inq -i " SECOND_HOST " %s", portal.url).output,
                    "Authorization failure");
    assert_contains(shell("iscsi-test-cu --dataloss --normal --test SCSI.ReadOnly "
                          "iscsi://%s/iqn.2026-12.org.example:named/0 | tr -s ' '",
                          portal.address),
                    "tests 1 1 1 0");
    server_stop(portal.server);
}
END_TEST

static const char *identifier_of(const char *arguments)
{
    struct portal portal = portal_start(arguments);
    const char *page = shell("iscsi-inq --evpd=1 --pagecode=131 %s | od -c", portal.url);
    server_stop(portal.server);
    return page;
}

START_TEST(disks_of_one_name_differ_and_each_keeps_its_identifier)
{
    shell("mkdir a b && truncate -s 1M a/disk b/disk");
    const char *first = identifier_of("a/disk");
    ck_assert(strcmp(first, identifier_of("b/disk")));
    ck_assert(!strcmp(first, identifier_of("a/disk")));
    ck_assert(
        !strcmp(identifier_of("a/disk scsi-serial=7"), identifier_of("b/disk scsi-serial=7")));
}
END_TEST

START_TEST(an_initiator_is_told_when_the_disk_grows)
{
    shell("truncate -s 1M disk");
    struct portal portal = portal_start("disk");
    struct iscsi_context *iscsi = initiator_login(portal, FIRST_HOST);
    shell("truncate -s 2M disk");
    ck_assert_int_eq(try_xrayctl("reload").status, 0);
    ck_assert_int_eq(outcome_of(iscsi_testunitready_sync(iscsi, 0)), 0x062a09);
    ck_assert_int_eq(outcome_of(iscsi_read6_sync(iscsi, 0, 4095, BLOCK_BYTES, BLOCK_BYTES)), 0);
    initiator_logout(iscsi);
    server_stop(portal.server);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("iscsi");
    TCase *group = test_group(suite, "iscsi");
    tcase_add_loop_test(group, random_io_over_both_protocols_at_once_matches_a_byte_array, 0, 4);
    tcase_add_test(group, qemu_img_copies_in_and_out);
    tcase_add_loop_test(group, a_long_read_is_served_or_refused_as_the_block_limits_say, 0, 2);
    tcase_add_loop_test(group, compare_and_write_loses_no_increment, 0, 2);
    tcase_add_test(group, a_reservation_fences_the_other_initiator_even_after_a_crash);
    tcase_add_test(group, a_registration_that_cannot_be_stored_is_refused_and_changes_nothing);
    tcase_add_test(group, chap_guards_login_and_discovery_and_its_secrets_stay_secret);
    tcase_add_test(group, discovery_lists_only_what_an_initiator_may_use);
    tcase_add_test(group, disks_of_one_name_differ_and_each_keeps_its_identifier);
    tcase_add_test(group, an_initiator_is_told_when_the_disk_grows);
    return suite;
}
