/* SPDX-License-Identifier: BSD-3-Clause */
/* Protocol data units as they are on the wire (RFC 7143 section 11). */
#pragma once

#include "task.h"
#include "util/endian.h"

enum { PDU_HEADER_BYTES = 48, PDU_MAX_DATA_BYTES = 64 * KIB };

#define NO_TAG UINT32_MAX

enum opcode {
    OP_NOP_OUT = 0x00,
    OP_COMMAND = 0x01,
    OP_MANAGE = 0x02,
    OP_LOGIN = 0x03,
    OP_TEXT = 0x04,
    OP_DATA_OUT = 0x05,
    OP_LOGOUT = 0x06,

    OP_NOP_IN = 0x20,
    OP_RESPONSE = 0x21,
    OP_MANAGE_RESPONSE = 0x22,
    OP_LOGIN_RESPONSE = 0x23,
    OP_TEXT_RESPONSE = 0x24,
    OP_DATA_IN = 0x25,
    OP_LOGOUT_RESPONSE = 0x26,
    OP_READY_TO_TRANSFER = 0x31,
    OP_REJECT = 0x3f,
};

/* Where a header has its fields. Those that share a place belong to different opcodes. */
enum pdu_field {
    AT_FLAGS = 1,
    AT_RESPONSE = 2,
    AT_STATUS = 3,
    AT_LENGTHS = 4,
    AT_LUN = 8,
    AT_ISID = 8,
    AT_SESSION_HANDLE = 14,
    AT_TASK_TAG = 16,
    AT_TRANSFER_TAG = 20,
    AT_EXPECTED_LENGTH = 20,
    AT_REFERENCED_TAG = 20,
    AT_CONNECTION_ID = 20,
    AT_COMMAND_NUMBER = 24,
    AT_STATUS_NUMBER = 24,
    AT_WINDOW_START = 28,
    AT_WINDOW_END = 32,
    AT_CDB = 32,
    AT_DATA_NUMBER = 36,
    AT_LOGIN_STATUS = 36,
    AT_OFFSET = 40,
    AT_RESIDUAL = 44,
    AT_WANTED_LENGTH = 44,
};

enum { FLAG_FINAL = 0x80, FLAG_CONTINUES = 0x40 };

enum rejection {
    REJECT_PROTOCOL_ERROR = 0x04,
    REJECT_UNSUPPORTED = 0x05,
    REJECT_TOO_MANY_IMMEDIATE = 0x06,
    REJECT_TAG_IN_USE = 0x07,
    REJECT_INVALID_FIELD = 0x09,
};

/* One that has arrived. It lasts only while it is being handled. */
struct pdu {
    const uint8_t *header;
    enum opcode opcode;
    bool is_immediate;
    uint8_t flags;
    uint32_t tag;
    const uint8_t *data;
    uint32_t data_bytes;
};

static inline uint32_t pdu_field(const struct pdu *pdu, enum pdu_field field)
{
    return load_be32(pdu->header + field);
}

struct session;

/* Returns the PDU's length, or 0 if it is not all there or the connection had to be dropped. */
size_t pdu_parse(struct session *session, const uint8_t *bytes, size_t length, struct pdu *pdu);

/* One to send. */
struct reply {
    uint8_t header[PDU_HEADER_BYTES];
    const void *data;
    uint32_t data_bytes;
    struct task *owner; /* of the data, which then needs no copy; or NULL */
};

struct reply pdu_reply(enum opcode opcode, uint8_t flags, uint32_t tag);

/* Both fill in the lengths and the command window. The second uses up a status number too. */
void pdu_send(struct session *session, struct reply *reply);
void pdu_send_status(struct session *session, struct reply *reply);

void pdu_reject(struct session *session, const struct pdu *pdu, enum rejection reason);
