/* SPDX-License-Identifier: BSD-3-Clause */
/* The short reports. */
#include "scsi/command.h"

/* LUN 0 is eight zeroes. */
size_t report_luns(struct scsi_task *task, uint8_t *report)
{
    enum { ORDINARY, WELL_KNOWN, ALL };
    if (task->cdb[2] > ALL)
        return task_refuse_field(task, 2);
    size_t list_bytes = task->cdb[2] == WELL_KNOWN ? 0 : 8;
    store_be32(report, list_bytes);
    return 8 + list_bytes;
}

/* Other sense data went out with its status. */
size_t report_sense(struct scsi_task *task, uint8_t *report)
{
    enum sense_code code = task->lun ? SENSE_NO_SUCH_UNIT : scsi_nexus_take_attention(task->nexus);
    return sense_encode((struct sense){.code = code}, task->cdb[1] & 0x01, report);
}

size_t report_capacity_10(struct scsi_task *task, uint8_t *report)
{
    store_be32(report, min_u64(task_disk_blocks(task) - 1, UINT32_MAX));
    store_be32(report + 4, SCSI_BLOCK_BYTES);
    return 8;
}

size_t report_capacity_16(struct scsi_task *task, uint8_t *report)
{
    enum { THIN = 0x80 };
    store_be64(report, task_disk_blocks(task) - 1);
    store_be32(report + 8, SCSI_BLOCK_BYTES);
    report[14] = task->nexus->disk.can_trim ? THIN : 0;
    return 32;
}

/* Whichever lists were asked for, in whichever format, are empty. */
size_t report_defects(struct scsi_task *task, uint8_t *report)
{
    bool is_short = cdb_length(task->cdb[0]) == 10;
    report[1] = task->cdb[is_short ? 2 : 1];
    return is_short ? 4 : 8;
}

size_t report_task_functions(struct scsi_task *task, uint8_t *report)
{
    enum { ABORT_TASK = 0x80, ABORT_TASK_SET = 0x40, CLEAR_TASK_SET = 0x10, UNIT_RESET = 0x08 };
    report[0] = ABORT_TASK | ABORT_TASK_SET | CLEAR_TASK_SET | UNIT_RESET;
    return 4;
}
