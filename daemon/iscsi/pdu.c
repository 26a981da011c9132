/* SPDX-License-Identifier: BSD-3-Clause */
#include "iscsi/pdu.h"

#include "iscsi/session.h"
#include "util/crc32c.h"

enum { WORD_BYTES = 4, DIGEST_BYTES = 4, OPCODE_MASK = 0x3f, IMMEDIATE = 0x40 };

/* Digests start only after the login. */
static size_t digest_bytes(const struct session *session, enum term digest)
{
    return !session->login && session->terms.values[digest] ? DIGEST_BYTES : 0;
}

/* At error recovery level 0, the cure for a bad digest is a new session. */
static bool is_intact(struct session *session, enum term digest, const uint8_t *bytes,
                      size_t length)
{
    if (!digest_bytes(session, digest) || crc32c(bytes, length) == load_le32(bytes + length))
        return true;
    connection_drop(&session->connection, "a %s digest was wrong",
                    digest == TERM_HEADER_DIGEST ? "header" : "data");
    return false;
}

size_t pdu_parse(struct session *session, const uint8_t *bytes, size_t length, struct pdu *pdu)
{
    if (length < PDU_HEADER_BYTES)
        return 0;
    size_t header_bytes = PDU_HEADER_BYTES + (size_t)bytes[AT_LENGTHS] * WORD_BYTES;
    size_t data_start = header_bytes + digest_bytes(session, TERM_HEADER_DIGEST);
    if (length < data_start || !is_intact(session, TERM_HEADER_DIGEST, bytes, header_bytes))
        return 0;
    *pdu = (struct pdu){
        .header = bytes,
        .opcode = bytes[0] & OPCODE_MASK,
        .is_immediate = bytes[0] & IMMEDIATE,
        .flags = bytes[AT_FLAGS],
        .tag = load_be32(bytes + AT_TASK_TAG),
        .data = bytes + data_start,
        .data_bytes = load_be32(bytes + AT_LENGTHS) & 0xffffff,
    };
    if (!pdu->data_bytes)
        return data_start;
    if (pdu->data_bytes > PDU_MAX_DATA_BYTES) {
        connection_drop(&session->connection, "it sent a PDU with over 64 KiB of data");
        return 0;
    }
    size_t padded_bytes = round_up(pdu->data_bytes, WORD_BYTES);
    size_t end = data_start + padded_bytes + digest_bytes(session, TERM_DATA_DIGEST);
    return length >= end && is_intact(session, TERM_DATA_DIGEST, pdu->data, padded_bytes) ? end : 0;
}

struct reply pdu_reply(enum opcode opcode, uint8_t flags, uint32_t tag)
{
    struct reply reply = {.header = {opcode, flags}};
    store_be32(reply.header + AT_TASK_TAG, tag);
    return reply;
}

static void send_digest(struct session *session, uint32_t crc)
{
    uint8_t digest[DIGEST_BYTES];
    store_le32(digest, ~crc);
    connection_send(&session->connection, digest, sizeof digest);
}

static void send_data(struct session *session, const struct reply *reply)
{
    static const uint8_t padding[WORD_BYTES];
    size_t padding_bytes = round_up(reply->data_bytes, WORD_BYTES) - reply->data_bytes;
    if (reply->owner)
        task_send(reply->owner, reply->data, reply->data_bytes);
    else
        connection_send(&session->connection, reply->data, reply->data_bytes);
    connection_send(&session->connection, padding, padding_bytes);
    if (digest_bytes(session, TERM_DATA_DIGEST)) {
        uint32_t crc = crc32c_update(CRC32C_START, reply->data, reply->data_bytes);
        send_digest(session, crc32c_update(crc, padding, padding_bytes));
    }
}

void pdu_send(struct session *session, struct reply *reply)
{
    uint8_t *header = reply->header;
    store_be32(header + AT_LENGTHS, reply->data_bytes);
    store_be32(header + AT_WINDOW_START, session->next_command_number);
    store_be32(header + AT_WINDOW_END, session->next_command_number + session_window(session) - 1);
    connection_send(&session->connection, header, PDU_HEADER_BYTES);
    if (digest_bytes(session, TERM_HEADER_DIGEST))
        send_digest(session, crc32c_update(CRC32C_START, header, PDU_HEADER_BYTES));
    if (reply->data_bytes)
        send_data(session, reply);
}

void pdu_send_status(struct session *session, struct reply *reply)
{
    store_be32(reply->header + AT_STATUS_NUMBER, session->next_status_number++);
    pdu_send(session, reply);
}

void pdu_reject(struct session *session, const struct pdu *pdu, enum rejection reason)
{
    struct reply reply = pdu_reply(OP_REJECT, FLAG_FINAL, NO_TAG);
    reply.header[AT_RESPONSE] = reason;
    reply.data = pdu->header;
    reply.data_bytes = PDU_HEADER_BYTES;
    pdu_send_status(session, &reply);
}
