/* SPDX-License-Identifier: BSD-3-Clause */
#include "iscsi/status.h"

enum { FLAG_HAS_STATUS = 0x01, FLAG_UNDERFLOW = 0x02, FLAG_OVERFLOW = 0x04 };

static void put_outcome(struct reply *reply, const struct command *command)
{
    const struct scsi_task *scsi = &command->scsi;
    uint32_t allowed = scsi->takes_data ? scsi->offered_bytes : scsi->room_bytes;
    reply->header[AT_STATUS] = scsi->status;
    if (scsi->length > allowed) {
        reply->header[AT_FLAGS] |= FLAG_OVERFLOW;
        store_be32(reply->header + AT_RESIDUAL, scsi->length - allowed);
    } else if (scsi->length < command->expected_bytes) {
        reply->header[AT_FLAGS] |= FLAG_UNDERFLOW;
        store_be32(reply->header + AT_RESIDUAL, command->expected_bytes - scsi->length);
    }
}

/* The status rides on the last PDU. */
static void send_data(struct session *session, struct command *command, uint32_t length)
{
    const uint32_t *terms = session->terms.values;
    for (uint32_t offset = 0, number = 0; offset < length; number++) {
        uint32_t burst_end = min_u64(round_up(offset + 1, terms[TERM_BURST_BYTES]), length);
        uint32_t end = min_u64(offset + terms[TERM_SEGMENT_BYTES], burst_end);
        struct reply reply = pdu_reply(OP_DATA_IN, end == burst_end ? FLAG_FINAL : 0, command->tag);
        store_be32(reply.header + AT_TRANSFER_TAG, NO_TAG);
        store_be32(reply.header + AT_DATA_NUMBER, number);
        store_be32(reply.header + AT_OFFSET, offset);
        reply.data = command->task.data + offset;
        reply.data_bytes = end - offset;
        reply.owner = &command->task;
        if (end < length) {
            pdu_send(session, &reply);
        } else {
            reply.header[AT_FLAGS] |= FLAG_HAS_STATUS;
            put_outcome(&reply, command);
            pdu_send_status(session, &reply);
        }
        offset = end;
    }
}

void status_send(struct session *session, struct command *command)
{
    const struct scsi_task *scsi = &command->scsi;
    uint32_t length = scsi->takes_data ? 0 : min_u64(scsi->length, scsi->room_bytes);
    if (length) {
        send_data(session, command, length);
        return;
    }
    uint8_t sense[2 + SENSE_MAX_BYTES];
    struct reply reply = pdu_reply(OP_RESPONSE, FLAG_FINAL, command->tag);
    put_outcome(&reply, command);
    store_be32(reply.header + AT_DATA_NUMBER, command->solicitations);
    if (scsi->status == SCSI_CHECK_CONDITION) {
        size_t bytes = sense_encode(scsi->sense, scsi->nexus->unit->descriptor_sense, sense + 2);
        store_be16(sense, bytes);
        reply.data = sense;
        reply.data_bytes = 2 + bytes;
    }
    pdu_send_status(session, &reply);
}

void status_send_busy(struct session *session, uint32_t tag)
{
    struct reply reply = pdu_reply(OP_RESPONSE, FLAG_FINAL, tag);
    reply.header[AT_STATUS] = SCSI_BUSY;
    pdu_send_status(session, &reply);
}
