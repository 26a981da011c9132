/* SPDX-License-Identifier: BSD-3-Clause */
/* What the commands are made of. Only this folder includes it. */
#pragma once

#include "scsi/task.h"
#include "util/endian.h"
#include "util/page.h"

/* The limits that the Block Limits page states. The last two keep a command on a slow store within
 * an initiator's patience. */
#define MAX_COMPARE_AND_WRITE_BLOCKS (REQUEST_MAX_COMPARED_BYTES / SCSI_BLOCK_BYTES)
#define MAX_UNMAP_DESCRIPTORS 256
#define MAX_UNMAP_BYTES (512 * MIB)
#define MAX_WRITE_SAME_BYTES (256 * MIB)

/* A command that covers more than it transfers goes through a buffer of this size. */
#define SCRATCH_BYTES (128 * KIB)

/* The longest answer that is not disk data: the full status of a full registry. */
#define REPORT_MAX_BYTES (8 + REGISTRY_CAPACITY * (28 + SCSI_PORT_NAME_BYTES))

enum { CDB_FUA = 0x08, SERVICE_ACTION_MASK = 0x1f, RELATIVE_TARGET_PORT = 1 };

/* Which reservations of others stop a command. */
enum command_access {
    ACCESS_ALWAYS,     /* none, nor does a unit attention or a wrong LUN */
    ACCESS_FREE,       /* none */
    ACCESS_STATUS,     /* that of RESERVE */
    ACCESS_READ,       /* the exclusive-access types too */
    ACCESS_CONTROL,    /* all */
    ACCESS_WRITE,      /* all, and so does write protection */
    ACCESS_PERSISTENT, /* that of RESERVE, even the sender's own */
};

typedef enum scsi_step step_function(struct scsi_task *task);

/* Fills in `report`, which is zeroed, and returns its whole length. It may fail the task. */
typedef size_t report_function(struct scsi_task *task, uint8_t *report);

struct scsi_command {
    /* The opcode, any service action, and each other bit that may be set. */
    uint8_t usage[SCSI_CDB_BYTES];
    enum command_access access;
    bool has_service_action;

    /* Where the CDB has its allocation length or parameter list length, if anywhere. */
    struct {
        uint8_t at, bytes;
    } length_field;

    /* Checks the CDB before any data moves, and may fail the task. Optional. */
    void (*decode)(struct scsi_task *task);

    /* One or the other. */
    step_function *run;
    report_function *report;
};

/* Finds the command, or fails the task. */
const struct scsi_command *command_find(struct scsi_task *task);

size_t cdb_length(uint8_t opcode);

/* Each ends the task. */
enum scsi_step task_conclude(struct scsi_task *task, enum scsi_status status);
enum scsi_step task_fail(struct scsi_task *task, enum sense_code code);
enum scsi_step task_fail_at(struct scsi_task *task, enum sense_code code, uint32_t position);
enum scsi_step task_succeed(struct scsi_task *task);

/* The same for a bad field of the CDB. It returns 0, the length of no report. */
size_t task_refuse_field(struct scsi_task *task, uint32_t cdb_byte);

/* Asks for a request; `next` runs only if it succeeds. */
enum scsi_step task_request(struct scsi_task *task, struct request request, step_function *next);

/* Copies as much of a report as the initiator asked for. */
enum scsi_step task_answer(struct scsi_task *task, const uint8_t *report, size_t length);

/* Sets the task's range. False, with the task failed, if it is not on the disk. */
bool task_address(struct scsi_task *task, uint64_t lba, uint64_t blocks);

/* A last, partial block is out of reach. */
static inline uint64_t task_disk_blocks(const struct scsi_task *task)
{
    return task->nexus->disk.bytes / SCSI_BLOCK_BYTES;
}

struct block_range {
    uint64_t lba;
    uint64_t blocks;
    uint32_t blocks_at; /* in the CDB */
};

/* For the CDBs that are laid out like a READ of their length. */
struct block_range cdb_range(const uint8_t *cdb);

/* block.c */
void decode_range(struct scsi_task *task);
void decode_read(struct scsi_task *task);
void decode_write(struct scsi_task *task);
void decode_verify(struct scsi_task *task);
void decode_compare_and_write(struct scsi_task *task);
step_function run_read, run_write, run_verify, run_write_and_verify, run_compare_and_write;
step_function run_prefetch, run_flush, run_start_stop;

/* provisioning.c */
void decode_write_same(struct scsi_task *task);
void decode_get_lba_status(struct scsi_task *task);
step_function run_write_same, run_unmap, run_get_lba_status;

/* inquiry.c, status.c, mode.c and commands.c */
report_function report_inquiry, report_luns, report_sense, report_capacity_10, report_capacity_16;
report_function report_defects, report_modes, report_opcodes, report_task_functions;
step_function run_mode_select;

/* reserve.c and reserve_report.c */
void decode_persistent_reserve(struct scsi_task *task);
step_function run_reserve, run_release, run_persistent_reserve;
report_function report_keys, report_reservation, report_capabilities, report_full_status;
