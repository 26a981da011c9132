/* SPDX-License-Identifier: BSD-3-Clause */
/* iSCSI PDU by PDU, for what libiscsi cannot send or does not show. The numbers are RFC 7143's. */
#include <stdio.h>

#include "daemon/initiator.h"
#include "daemon/wire.h"
#include "util/crc32c.h"
#include "util/endian.h"

#define NAMES "InitiatorName=" FIRST_HOST " TargetName=" DISK_TARGET
#define NO_TAG UINT32_MAX

enum { NOP = 0x40, COMMAND = 0x01, MANAGE = 0x42, LOGIN = 0x43, TEXT = 0x44, DATA_OUT = 0x05 };
enum { NOP_IN = 0x20, RESPONSE = 0x21, MANAGED = 0x22, DATA_IN = 0x25, R2T = 0x31, REJECT = 0x3f };
enum { FINAL = 0x80, CONTINUES = 0x40, READS = 0x40, WRITES = 0x20, ORDERED = 2 };
enum { TO_FULL_FEATURE = 0x87, READ_10 = 0x28, WRITE_10 = 0x2a };

struct link {
    int fd;
    bool has_digests;
    uint32_t command_number;
};

struct pdu {
    uint8_t header[48];
    const void *data;
    uint32_t data_bytes;
};

static struct pdu make_pdu(uint8_t opcode, uint8_t flags, uint32_t tag, uint32_t word_20)
{
    struct pdu pdu = {.header = {opcode, flags}};
    store_be32(pdu.header + 16, tag);
    store_be32(pdu.header + 20, word_20);
    return pdu;
}

static void send_segment(const struct link *link, const void *bytes, size_t length)
{
    size_t padded = round_up(length, 4);
    uint8_t *copy = memcpy(test_allocate(padded + 4), bytes, length);
    store_le32(copy + padded, crc32c(copy, padded));
    wire_send(link->fd, copy, padded + (link->has_digests ? 4 : 0));
}

static void send_pdu(struct link *link, struct pdu pdu)
{
    store_be32(pdu.header + 4, pdu.data_bytes);
    store_be32(pdu.header + 24, link->command_number);
    link->command_number += pdu.header[0] == COMMAND;
    send_segment(link, pdu.header, sizeof pdu.header);
    if (pdu.data_bytes)
        send_segment(link, pdu.data, pdu.data_bytes);
}

static void *receive_segment(const struct link *link, size_t length)
{
    size_t padded = round_up(length, 4);
    uint8_t *bytes = test_allocate(padded + 5);
    wire_receive(link->fd, bytes, padded + (link->has_digests ? 4 : 0));
    ck_assert(!link->has_digests || load_le32(bytes + padded) == crc32c(bytes, padded));
    return bytes;
}

static struct pdu expect(const struct link *link, uint8_t opcode)
{
    struct pdu pdu;
    memcpy(pdu.header, receive_segment(link, sizeof pdu.header), sizeof pdu.header);
    pdu.data_bytes = load_be32(pdu.header + 4);
    pdu.data = pdu.data_bytes ? receive_segment(link, pdu.data_bytes) : "";
    ck_assert_uint_eq(pdu.header[0], opcode);
    return pdu;
}

static char *swap(const void *bytes, size_t length, char from, char to)
{
    char *copy = memcpy(test_allocate(length + 1), bytes, length);
    for (char *at = copy; (at = memchr(at, from, copy + length - at));)
        *at++ = to;
    return copy;
}

/* Here keys have spaces between them. */
static struct pdu exchange(struct link *link, struct pdu request, const char *keys)
{
    request.data_bytes = strlen(keys);
    request.data = swap(keys, request.data_bytes, ' ', '\0');
    send_pdu(link, request);
    struct pdu response = expect(link, request.header[0] - 0x20);
    response.data = swap(response.data, response.data_bytes, '\0', ' ');
    return response;
}

static struct pdu login(struct link *link, uint8_t flags, const char *keys)
{
    return exchange(link, make_pdu(LOGIN, flags, 0, 0), keys);
}

static void send_command(struct link *link, uint32_t tag, uint8_t flags, uint8_t opcode,
                         uint16_t blocks, const void *data, uint32_t data_bytes)
{
    struct pdu pdu = make_pdu(COMMAND, flags, tag, blocks * BLOCK_BYTES);
    pdu.header[32] = opcode;
    store_be16(pdu.header + 39, blocks);
    pdu.data = data;
    pdu.data_bytes = data_bytes;
    send_pdu(link, pdu);
}

static void send_data(struct link *link, uint32_t tag, uint32_t transfer_tag, const uint8_t *all,
                      uint32_t offset, uint32_t length)
{
    struct pdu pdu = make_pdu(DATA_OUT, FINAL, tag, transfer_tag);
    store_be32(pdu.header + 40, offset);
    pdu.data = all + offset;
    pdu.data_bytes = length;
    send_pdu(link, pdu);
}

static void expect_good_status(const struct link *link, uint32_t tag)
{
    struct pdu response = expect(link, RESPONSE);
    ck_assert_uint_eq(load_be32(response.header), 0x21800000); /* and no residual */
    ck_assert_uint_eq(load_be32(response.header + 16), tag);
}

/* Proves that nothing else is on its way. */
static struct pdu ping(struct link *link)
{
    struct pdu pdu = exchange(link, make_pdu(NOP, FINAL, 99, NO_TAG), "hello");
    ck_assert_str_eq(pdu.data, "hello");
    return pdu;
}

static struct link open_session(struct portal portal, const char *keys)
{
    struct link link = {.fd = wire_connect_port(portal.port), .command_number = UINT32_MAX - 1};
    struct pdu response = login(&link, TO_FULL_FEATURE, text(NAMES " %s ", keys));
    ck_assert_uint_eq(load_be16(response.header + 36), 0);
    link.has_digests = strstr(response.data, "DataDigest=CRC32C");
    send_command(&link, 0, FINAL, 0, 0, NULL, 0);
    ck_assert_uint_eq(expect(&link, RESPONSE).header[3], 2); /* the first unit attention */
    return link;
}

START_TEST(login_answers_each_key_by_its_rule)
{
    shell("truncate -s 1M disk");
    struct portal portal = portal_start("disk");
    struct link link = {.fd = wire_connect_port(portal.port)};
    ck_assert_uint_eq(login(&link, CONTINUES, NAMES " AuthMeth").data_bytes, 0);
    struct pdu response = login(&link, 0x81, "od=KRB5,None ");
    ck_assert_uint_eq(response.header[1], 0x81);
    ck_assert_str_eq(response.data, "TargetPortalGroupTag=1 AuthMethod=None ");

    response =
        login(&link, TO_FULL_FEATURE,
              "X-vendor=1 FirstBurstLength=0x10000 MaxBurstLength=4096 HeaderDigest=MD5,None "
              "ErrorRecoveryLevel=2 MaxConnections=8 DataPDUInOrder=No DefaultTime2Wait=5 "
              "ImmediateData=No MaxOutstandingR2T=0 OFMarkInt=1~2 ");
    ck_assert_str_eq(response.data,
                     "HeaderDigest=None ImmediateData=No MaxBurstLength=4096 FirstBurstLength=4096 "
                     "MaxConnections=1 DefaultTime2Wait=5 MaxOutstandingR2T=Reject "
                     "DataPDUInOrder=Yes ErrorRecoveryLevel=0 OFMarkInt=Reject "
                     "MaxRecvDataSegmentLength=65536 X-vendor=NotUnderstood ");
    ck_assert_uint_ne(load_be16(response.header + 14), 0);
    server_stop(portal.server);
}
END_TEST

START_TEST(a_bad_login_gets_its_own_status)
{
    static const struct {
        uint8_t flags;
        uint16_t status;
        const char *keys;
    } cases[] = {
        {TO_FULL_FEATURE, 0x201, NAMES " "},
        {0x83, 0x201, NAMES " AuthMethod=None "},
        {0x83, 0x201, NAMES " "},
        {0x81, 0x203, NAMES "2 "},
        {0x81, 0x207, "TargetName=" DISK_TARGET " "},
        {0x81, 0x207, "InitiatorName=" FIRST_HOST " "},
        {0x81, 0x209, NAMES " SessionType=Other "},
        {0x81, 0x200, NAMES " TargetName=again "},
        {0x81, 0x200, NAMES " nonsense "},
        {0x84, 0x200, NAMES " "},
        {0x0c, 0x200, NAMES " "},
    };
    shell("truncate -s 1M disk; umask 077; echo alice:a-long-enough-secret > hosts");
    struct portal portal = portal_start("disk chap=hosts");
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        struct link link = {.fd = wire_connect_port(portal.port)};
        uint16_t status = load_be16(login(&link, cases[i].flags, cases[i].keys).header + 36);
        ck_assert_msg(status == cases[i].status, "case %zu got %#x", i, status);
        wire_await_end(link.fd);
    }
    server_stop(portal.server);
}
END_TEST

START_TEST(chap_takes_sha_256_and_refuses_its_own_challenge)
{
    shell("truncate -s 1M disk; umask 077; echo alice:a-long-enough-secret > hosts;"
          "echo target:another-long-secret > own");
    struct portal portal = portal_start("disk chap=hosts chap-mutual=own");
    struct link link = {.fd = wire_connect_port(portal.port)};
    ck_assert_uint_eq(login(&link, 0x83, NAMES " AuthMethod=None,CHAP ").header[1], 0);
    struct pdu response = login(&link, 0x83, "CHAP_A=9,7,5 ");
    ck_assert_uint_eq(response.header[1], 0);
    char identifier[4], challenge[65];
    ck_assert_int_eq(
        sscanf(response.data, "CHAP_A=7 CHAP_I=%3s CHAP_C=0x%64s", identifier, challenge), 2);
    const char *proof = shell("perl -MDigest::SHA=sha256_base64 -e 'print sha256_base64(chr(%s), "
                              "\"a-long-enough-secret\", pack(\"H*\", \"%s\")), \"=\"'",
                              identifier, challenge);
    response = login(&link, 0x83,
                     text("CHAP_N=alice CHAP_R=0b%s CHAP_I=1 CHAP_C=0x%s ", proof,
                          _i ? challenge : "123456789"));
    ck_assert_uint_eq(load_be16(response.header + 36), _i ? 0x201 : 0);
    ck_assert_int_eq(!strstr(response.data, "CHAP_N=target CHAP_R=0x"), _i);
    server_stop(portal.server);
}
END_TEST

START_TEST(a_write_in_immediate_and_unsolicited_parts_has_no_residual)
{
    enum { BLOCKS = 34, BYTES = BLOCKS * BLOCK_BYTES };
    shell("truncate -s 1M disk");
    struct portal portal = portal_start("disk");
    struct link link = open_session(portal, "InitialR2T=No HeaderDigest=CRC32C DataDigest=CRC32C "
                                            "MaxRecvDataSegmentLength=3001 MaxBurstLength=17408");
    const uint8_t *data = random_bytes(BYTES, 1);
    send_command(&link, 1, WRITES, WRITE_10, BLOCKS, data, 8192);
    send_data(&link, 1, NO_TAG, data, 8192, 9216);
    expect_good_status(&link, 1);

    send_command(&link, 2, FINAL | READS, READ_10, BLOCKS, NULL, 0);
    for (uint32_t offset = 0, number = 0; offset < BYTES; number++) {
        struct pdu part = expect(&link, DATA_IN);
        ck_assert_uint_le(part.data_bytes, 3001);
        ck_assert_uint_eq(load_be32(part.header + 36), number);
        ck_assert_uint_eq(load_be32(part.header + 40), offset);
        assert_same_bytes(part.data, data + offset, part.data_bytes, offset);
        offset += part.data_bytes;
        ck_assert_uint_eq(part.header[1], offset == BYTES ? 0x81 : 0);
    }
    server_stop(portal.server);
}
END_TEST

START_TEST(data_with_a_wrong_digest_never_reaches_the_disk)
{
    const uint8_t *content = make_random_image(scratch("disk"), MIB);
    struct portal portal = portal_start("disk");
    struct link link = open_session(portal, "HeaderDigest=CRC32C DataDigest=CRC32C");
    struct pdu pdu = make_pdu(COMMAND | 0x40, FINAL | WRITES, 1, BLOCK_BYTES);
    store_be32(pdu.header + 4, BLOCK_BYTES);
    pdu.header[32] = WRITE_10;
    pdu.header[40] = 1;
    send_segment(&link, pdu.header, sizeof pdu.header);
    wire_send(link.fd, random_bytes(BLOCK_BYTES + 4, 1), BLOCK_BYTES + 4);
    wire_await_end(link.fd);
    server_stop(portal.server);
    assert_contains(read_file(portal.server.log, NULL), "a data digest was wrong");
    assert_file_holds(scratch("disk"), content, MIB);
}
END_TEST

START_TEST(an_ordered_read_waits_for_the_write_before_it)
{
    shell("truncate -s 1M disk");
    struct portal portal = portal_start("disk");
    struct link link = open_session(portal, "");
    const uint8_t *data = random_bytes(BLOCK_BYTES, 1);
    send_command(&link, 1, FINAL | WRITES, WRITE_10, 1, NULL, 0);
    send_command(&link, 2, FINAL | READS | ORDERED, READ_10, 1, NULL, 0);
    uint32_t transfer_tag = load_be32(expect(&link, R2T).header + 20);
    ping(&link);
    send_data(&link, 1, transfer_tag, data, 0, BLOCK_BYTES);
    expect_good_status(&link, 1);
    assert_same_bytes(expect(&link, DATA_IN).data, data, BLOCK_BYTES, 0);
    server_stop(portal.server);
}
END_TEST

START_TEST(the_window_closes_and_data_is_asked_for_only_within_the_buffer)
{
    enum { WINDOW = 128, BLOCKS = 128 };
    shell("truncate -s 1M disk");
    struct portal portal = portal_start("disk client-buffer=128K");
    struct link link = open_session(portal, "");
    for (uint32_t tag = 1; tag <= WINDOW; tag++)
        send_command(&link, tag, FINAL | WRITES, WRITE_10, BLOCKS, NULL, 0);
    uint32_t transfer_tag = load_be32(expect(&link, R2T).header + 20);
    expect(&link, R2T);
    ck_assert_uint_eq(load_be32(ping(&link).header + 32), link.command_number - 1);
    send_command(&link, 1000, FINAL, 0, 0, NULL, 0);
    ck_assert_uint_eq(load_be32(ping(&link).header + 28), --link.command_number);

    send_data(&link, 1, transfer_tag, random_bytes(64 * KIB, 1), 0, 64 * KIB);
    expect_good_status(&link, 1);
    ck_assert_uint_eq(load_be32(expect(&link, R2T).header + 16), 3);
    send_pdu(&link, make_pdu(MANAGE, FINAL | 2, 2000, NO_TAG));
    ck_assert_uint_eq(load_be32(expect(&link, MANAGED).header + 32),
                      link.command_number + WINDOW - 1);
    send_pdu(&link, make_pdu(0x10, FINAL, 1, 0));
    expect(&link, REJECT);
    server_stop(portal.server);
}
END_TEST

START_TEST(an_abort_is_answered_only_when_its_write_is_over)
{
    shell("truncate -s 1M disk");
    struct server store =
        nbdkit_start("store", "--filter=log --filter=delay file disk wdelay=1 logfile=io");
    struct portal portal = portal_start(text("'%s'", store.uri));
    struct link link = open_session(portal, "");
    const uint8_t *data = random_bytes(BLOCK_BYTES, 1);
    send_command(&link, 1, FINAL | WRITES, WRITE_10, 1, data, BLOCK_BYTES);
    wait_until(strstr(read_file(scratch("io"), NULL), " Write "));
    send_pdu(&link, make_pdu(MANAGE, FINAL | 1, 2, 1));
    ck_assert_uint_eq(expect(&link, MANAGED).header[2], 0);
    assert_same_bytes(read_file(scratch("disk"), NULL), data, BLOCK_BYTES, 0);
    send_pdu(&link, make_pdu(MANAGE, FINAL | 1, 3, 1));
    ck_assert_uint_eq(expect(&link, MANAGED).header[2], 1);
    server_stop(portal.server);
    server_stop(store);
}
END_TEST

START_TEST(a_second_login_replaces_the_session)
{
    shell("truncate -s 1M disk");
    struct portal portal = portal_start("disk");
    struct link former = open_session(portal, "");
    send_command(&former, 1, FINAL | WRITES, WRITE_10, 1, NULL, 0);
    expect(&former, R2T);
    struct link latter = open_session(portal, "");
    wire_await_end(former.fd);
    ping(&latter);
    server_stop(portal.server);
}
END_TEST

START_TEST(a_long_list_of_targets_comes_in_parts)
{
    shell(
        "for n in $(seq 20); do truncate -s 1M $n; echo \"[export $n]\nbacking=$n\"; done > conf");
    struct portal portal = portal_start("--config conf");
    struct link link = {.fd = wire_connect_port(portal.port)};
    login(&link, TO_FULL_FEATURE,
          "InitiatorName=" FIRST_HOST " SessionType=Discovery MaxRecvDataSegmentLength=512 ");
    struct pdu part = exchange(&link, make_pdu(TEXT, FINAL, 1, NO_TAG), "SendTargets=All ");
    const char *whole = part.data;
    while (part.header[1] == CONTINUES) {
        ck_assert_uint_eq(part.data_bytes, 512);
        part = exchange(&link, make_pdu(TEXT, FINAL, 1, load_be32(part.header + 20)), "");
        whole = text("%s%s", whole, (const char *)part.data);
    }
    for (int n = 1; n <= 20; n++)
        assert_contains(whole, text("xrayd:%d TargetAddress=%s,1 ", n, portal.address));
    send_command(&link, 1, FINAL | READS, READ_10, 1, NULL, 0);
    expect(&link, REJECT);
    server_stop(portal.server);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("iscsi_wire");
    TCase *group = test_group(suite, "iscsi_wire");
    tcase_add_test(group, login_answers_each_key_by_its_rule);
    tcase_add_test(group, a_bad_login_gets_its_own_status);
    tcase_add_loop_test(group, chap_takes_sha_256_and_refuses_its_own_challenge, 0, 2);
    tcase_add_test(group, a_write_in_immediate_and_unsolicited_parts_has_no_residual);
    tcase_add_test(group, data_with_a_wrong_digest_never_reaches_the_disk);
    tcase_add_test(group, an_ordered_read_waits_for_the_write_before_it);
    tcase_add_test(group, the_window_closes_and_data_is_asked_for_only_within_the_buffer);
    tcase_add_test(group, an_abort_is_answered_only_when_its_write_is_over);
    tcase_add_test(group, a_second_login_replaces_the_session);
    tcase_add_test(group, a_long_list_of_targets_comes_in_parts);
    return suite;
}
