/* SPDX-License-Identifier: BSD-3-Clause */
/* A task is one SCSI command on its way through a disk (SPC-4, SBC-3).
 *
 * This layer never waits and knows no socket. A transport begins a task, gives it its data, and
 * steps it; each step names the one thing that must happen before the next.
 */
#pragma once

#include "scsi/unit.h"

#define SCSI_BLOCK_BYTES UINT64_C(512)

enum { SCSI_CDB_BYTES = 16 };

enum scsi_status {
    SCSI_GOOD = 0x00,
    SCSI_CHECK_CONDITION = 0x02,
    SCSI_BUSY = 0x08,
    SCSI_RESERVATION_CONFLICT = 0x18,
    SCSI_TASK_SET_FULL = 0x28,
    SCSI_TASK_ABORTED = 0x40,
};

enum scsi_step {
    STEP_DONE,
    STEP_REQUEST,      /* have the nexus's volume complete `request` */
    STEP_BLOCK,        /* call scsi_task_block() on a thread that may wait */
    STEP_AWAIT_ABORTS, /* wait until scsi_unit_is_aborting() is false */
};

struct scsi_task {
    /* The transport's, before it begins. */
    struct scsi_nexus *nexus;
    uint64_t lun;
    uint8_t cdb[SCSI_CDB_BYTES];
    uint32_t offered_bytes;  /* how much the initiator has to send */
    uint32_t room_bytes;     /* or how much it can take */
    uint8_t *data;           /* holds that, up to the nexus's limit */
    struct request *request; /* for the steps to fill in */

    /* What the command would transfer. An answer may turn out shorter than it first said. */
    bool takes_data;
    uint32_t length;

    enum scsi_status status;
    struct sense sense;
    bool aborted; /* it stops at its next step */

    /* This layer's own. */
    bool at_work;
    struct list link;
    const struct scsi_command *command;
    enum scsi_step (*next)(struct scsi_task *task);
    uint64_t offset, bytes; /* the range that it addresses */
    uint64_t progress;
    void *scratch;
};

/* The task is zeroed but for the transport's fields. One that is refused transfers nothing, and is
 * done at its first step. */
void scsi_task_begin(struct scsi_task *task);
enum scsi_step scsi_task_step(struct scsi_task *task);
void scsi_task_block(struct scsi_task *task);

/* For the transport, before the first step. An earlier failure stands. */
void scsi_task_fail(struct scsi_task *task, enum sense_code code);

/* At any time but while the transport is doing what a step asked. */
void scsi_task_end(struct scsi_task *task);
