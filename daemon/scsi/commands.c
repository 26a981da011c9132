/* SPDX-License-Identifier: BSD-3-Clause */
/* The command table. Decoding and REPORT SUPPORTED OPERATION CODES both follow it, so the disk
 * claims exactly what it does. */
#include "scsi/command.h"

#define FF2 0xff, 0xff
#define FF4 FF2, FF2
#define FF8 FF4, FF4
#define GROUP 0x3f /* a group number is only a hint */

#define CDB_10(opcode, flags) .usage = {opcode, flags, FF4, GROUP, FF2}
#define CDB_12(opcode, flags) .usage = {opcode, flags, FF4, FF4, GROUP}
#define CDB_16(opcode, flags) .usage = {opcode, flags, FF8, FF4, GROUP}
#define CDB(...) .usage = {__VA_ARGS__}
#define ACTION(...) .usage = {__VA_ARGS__}, .has_service_action = true

#define DOES(kind, decoder, runner) .access = ACCESS_##kind, .decode = (decoder), .run = (runner)
#define TAKES(at, bytes) .length_field = {at, bytes}
#define REPORTS(kind, reporter, at, bytes)                                                         \
    .access = ACCESS_##kind, .report = (reporter), .length_field = {at, bytes}

#define RESERVE_IN(action, reporter)                                                               \
    ACTION(0x5e, action, 0, 0, 0, 0, 0, FF2), REPORTS(PERSISTENT, reporter, 7, 2)
#define RESERVE_OUT(action)                                                                        \
    ACTION(0x5f, action, 0xff, 0, 0, FF4), TAKES(5, 4),                                            \
        DOES(PERSISTENT, decode_persistent_reserve, run_persistent_reserve)

/* The bits of a CDB's second byte. */
enum {
    CACHING = 0x1a,   /* DPO, FUA and FUA_NV */
    COMPARING = 0x12, /* DPO and BYTCHK */
    IMMEDIATE = 0x02,
    SYNCING = 0x06, /* SYNC_NV and IMMED */
    UNMAP = 0x08,
    NO_DATA_OUT = 0x01,
};

static void decode_capacity_10(struct scsi_task *task)
{
    task->length = 8;
}

/* The busiest come first, as it is searched in order. */
static const struct scsi_command commands[] = {
    {CDB_10(0x28, CACHING), DOES(READ, decode_read, run_read)},
    {CDB_16(0x88, CACHING), DOES(READ, decode_read, run_read)},
    {CDB_10(0x2a, CACHING), DOES(WRITE, decode_write, run_write)},
    {CDB_16(0x8a, CACHING), DOES(WRITE, decode_write, run_write)},
    {CDB_12(0xa8, CACHING), DOES(READ, decode_read, run_read)},
    {CDB_12(0xaa, CACHING), DOES(WRITE, decode_write, run_write)},
    {CDB(0x08, 0x1f, FF2, 0xff), DOES(READ, decode_read, run_read)},
    {CDB(0x0a, 0x1f, FF2, 0xff), DOES(WRITE, decode_write, run_write)},
    {CDB_10(0x35, SYNCING), DOES(CONTROL, decode_range, run_flush)},
    {CDB_16(0x91, SYNCING), DOES(CONTROL, decode_range, run_flush)},
    {CDB_10(0x2f, COMPARING), DOES(READ, decode_verify, run_verify)},
    {CDB_12(0xaf, COMPARING), DOES(READ, decode_verify, run_verify)},
    {CDB_16(0x8f, COMPARING), DOES(READ, decode_verify, run_verify)},
    {CDB_10(0x2e, COMPARING), DOES(WRITE, decode_write, run_write_and_verify)},
    {CDB_12(0xae, COMPARING), DOES(WRITE, decode_write, run_write_and_verify)},
    {CDB_16(0x8e, COMPARING), DOES(WRITE, decode_write, run_write_and_verify)},
    {CDB(0x89, CACHING, FF8, 0, 0, 0, 0xff, GROUP),
     DOES(WRITE, decode_compare_and_write, run_compare_and_write)},
    {CDB_10(0x34, IMMEDIATE), DOES(READ, decode_range, run_prefetch)},
    {CDB_16(0x90, IMMEDIATE), DOES(READ, decode_range, run_prefetch)},
    {CDB_10(0x41, UNMAP), DOES(WRITE, decode_write_same, run_write_same)},
    {CDB_16(0x93, UNMAP | NO_DATA_OUT), DOES(WRITE, decode_write_same, run_write_same)},
    {CDB(0x42, 0, 0, 0, 0, 0, GROUP, FF2), TAKES(7, 2), DOES(WRITE, NULL, run_unmap)},
    {ACTION(0x9e, 0x12, FF8, FF4), DOES(READ, decode_get_lba_status, run_get_lba_status)},

    {CDB(0x00), DOES(STATUS, NULL, task_succeed)},              /* TEST UNIT READY */
    {CDB(0x1e, 0, 0, 0, 0x01), DOES(FREE, NULL, task_succeed)}, /* PREVENT ALLOW MEDIUM REMOVAL */
    {CDB(0x1b, 0x01, 0, 0x0f, 0xf7), DOES(FREE, NULL, run_start_stop)},
    {CDB(0x03, 0x01, 0, 0, 0xff), REPORTS(ALWAYS, report_sense, 4, 1)},
    {CDB(0x12, 0x01, 0xff, FF2), REPORTS(ALWAYS, report_inquiry, 3, 2)},
    {CDB(0xa0, 0, 0xff, 0, 0, 0, FF4), REPORTS(ALWAYS, report_luns, 6, 4)},
    {CDB(0x25, 0, FF4, 0, 0, 0x01), REPORTS(FREE, report_capacity_10, 0, 0),
     .decode = decode_capacity_10},
    {ACTION(0x9e, 0x10, FF8, FF4, 0x01), REPORTS(FREE, report_capacity_16, 10, 4)},
    {CDB(0x37, 0, 0x1f, 0, 0, 0, 0, FF2), REPORTS(READ, report_defects, 7, 2)},
    {CDB(0xb7, 0x1f, FF4, FF4), REPORTS(READ, report_defects, 6, 4)},
    {ACTION(0xa3, 0x0c, 0x87, 0xff, FF2, FF4), REPORTS(READ, report_opcodes, 6, 4)},
    {ACTION(0xa3, 0x0d, 0, 0, 0, 0, FF4), REPORTS(READ, report_task_functions, 6, 4)},
    {CDB(0x1a, 0x08, FF2, 0xff), REPORTS(READ, report_modes, 4, 1)},
    {CDB(0x5a, 0x18, FF2, 0, 0, 0, FF2), REPORTS(READ, report_modes, 7, 2)},
    {CDB(0x15, 0x10, 0, 0, 0xff), TAKES(4, 1), DOES(CONTROL, NULL, run_mode_select)},
    {CDB(0x55, 0x10, 0, 0, 0, 0, 0, FF2), TAKES(7, 2), DOES(CONTROL, NULL, run_mode_select)},

    {CDB(0x16), DOES(STATUS, NULL, run_reserve)},
    {CDB(0x56), DOES(STATUS, NULL, run_reserve)},
    {CDB(0x17), DOES(FREE, NULL, run_release)},
    {CDB(0x57), DOES(FREE, NULL, run_release)},
    {RESERVE_IN(0, report_keys)},
    {RESERVE_IN(1, report_reservation)},
    {RESERVE_IN(2, report_capabilities)},
    {RESERVE_IN(3, report_full_status)},
    {RESERVE_OUT(0)},
    {RESERVE_OUT(1)},
    {RESERVE_OUT(2)},
    {RESERVE_OUT(3)},
    {RESERVE_OUT(4)},
    {RESERVE_OUT(5)},
    {RESERVE_OUT(6)},
};

size_t cdb_length(uint8_t opcode)
{
    static const uint8_t by_group[8] = {6, 10, 10, 0, 16, 12};
    return by_group[opcode >> 5];
}

static const struct scsi_command *find_opcode(uint8_t opcode)
{
    for (size_t i = 0; i < ARRAY_LENGTH(commands); i++)
        if (commands[i].usage[0] == opcode)
            return &commands[i];
    return NULL;
}

/* The action counts only if the opcode has such. */
static const struct scsi_command *find(uint8_t opcode, unsigned action)
{
    for (size_t i = 0; i < ARRAY_LENGTH(commands); i++) {
        const struct scsi_command *command = &commands[i];
        if (command->usage[0] == opcode &&
            (!command->has_service_action || command->usage[1] == action))
            return command;
    }
    return NULL;
}

const struct scsi_command *command_find(struct scsi_task *task)
{
    const struct scsi_command *command = find(task->cdb[0], task->cdb[1] & SERVICE_ACTION_MASK);
    if (!command && find_opcode(task->cdb[0]))
        task_refuse_field(task, 1);
    else if (!command)
        task_fail(task, SENSE_INVALID_OPCODE);
    return command;
}

/* A descriptor that promises no particular time. */
static size_t put_timeouts(uint8_t *descriptor)
{
    store_be16(descriptor, 10);
    return 12;
}

static size_t list_commands(uint8_t *report, bool timeouts)
{
    size_t length = 4;
    for (size_t i = 0; i < ARRAY_LENGTH(commands); i++) {
        const struct scsi_command *command = &commands[i];
        uint8_t *descriptor = report + length;
        descriptor[0] = command->usage[0];
        descriptor[3] = command->has_service_action ? command->usage[1] : 0;
        descriptor[5] = (timeouts ? 0x02 : 0) | command->has_service_action;
        descriptor[7] = cdb_length(command->usage[0]);
        length += 8 + (timeouts ? put_timeouts(descriptor + 8) : 0);
    }
    store_be32(report, length - 4);
    return length;
}

static size_t describe_command(uint8_t *report, const struct scsi_command *command, bool timeouts)
{
    enum { UNSUPPORTED = 1, SUPPORTED = 3 };
    if (!command) {
        report[1] = UNSUPPORTED;
        return 4;
    }
    size_t length = cdb_length(command->usage[0]);
    report[1] = (timeouts ? 0x80 : 0) | SUPPORTED;
    report[3] = length;
    memcpy(report + 4, command->usage, length);
    return 4 + length + (timeouts ? put_timeouts(report + 4 + length) : 0);
}

size_t report_opcodes(struct scsi_task *task, uint8_t *report)
{
    enum { ALL, BY_OPCODE, BY_ACTION, BY_EITHER };
    const uint8_t *cdb = task->cdb;
    bool timeouts = cdb[2] & 0x80;
    unsigned selection = cdb[2] & 0x07;
    if (selection == ALL)
        return list_commands(report, timeouts);
    const struct scsi_command *any = find_opcode(cdb[3]);
    if (selection > BY_EITHER ||
        (any && selection == (any->has_service_action ? BY_OPCODE : BY_ACTION)))
        return task_refuse_field(task, 2);
    return describe_command(report, find(cdb[3], load_be16(cdb + 4)), timeouts);
}
