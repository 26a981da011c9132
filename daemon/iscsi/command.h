/* SPDX-License-Identifier: BSD-3-Clause */
/* A SCSI command from its PDU to its status.
 *
 * PDUs only add commands and data to a session. All progress is made once a turn, oldest first, by
 * commands_advance(). A command's memory is touched only as its data comes, and data is asked for
 * only while it fits in client-buffer.
 */
#pragma once

#include "iscsi/session.h"
#include "scsi/task.h"

struct command {
    struct task task;
    struct scsi_task scsi;
    struct list link;
    enum { COMMAND_QUEUED, COMMAND_RUNNING, COMMAND_AWAITS_ABORTS } state;
    uint32_t tag;
    uint32_t expected_bytes;
    bool is_immediate;
    bool is_ordered, jumps_queue;
    bool is_withdrawn; /* by its own initiator, who then wants no status */

    uint32_t received_bytes;
    uint32_t solicitations;
    struct burst {
        bool is_open; /* more of it is due */
        uint32_t transfer_tag, next_number, end;
    } burst;
};

void command_receive(struct session *session, const struct pdu *pdu);
void command_receive_data(struct session *session, const struct pdu *pdu);

/* NULL if there is none. */
struct command *command_find_by_tag(struct session *session, uint32_t tag);

/* One that is running ends when its request does. */
void command_withdraw(struct command *command);
void commands_withdraw_all(struct session *session);

void commands_advance(struct session *session);
