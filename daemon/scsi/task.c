/* SPDX-License-Identifier: BSD-3-Clause */
#include <errno.h>
#include <stdlib.h>

#include "scsi/command.h"

enum scsi_step task_conclude(struct scsi_task *task, enum scsi_status status)
{
    task->status = status;
    task->next = NULL;
    if (status != SCSI_GOOD && !task->takes_data)
        task->length = 0;
    return STEP_DONE;
}

enum scsi_step task_succeed(struct scsi_task *task)
{
    return task_conclude(task, SCSI_GOOD);
}

enum scsi_step task_fail_at(struct scsi_task *task, enum sense_code code, uint32_t position)
{
    task->sense = (struct sense){code, position};
    return task_conclude(task, SCSI_CHECK_CONDITION);
}

enum scsi_step task_fail(struct scsi_task *task, enum sense_code code)
{
    return task_fail_at(task, code, 0);
}

size_t task_refuse_field(struct scsi_task *task, uint32_t cdb_byte)
{
    task_fail_at(task, SENSE_INVALID_CDB_FIELD, cdb_byte);
    return 0;
}

enum scsi_step task_request(struct scsi_task *task, struct request request, step_function *next)
{
    *task->request = request;
    task->next = next;
    return STEP_REQUEST;
}

enum scsi_step task_answer(struct scsi_task *task, const uint8_t *report, size_t length)
{
    task->length = min_u64(task->length, length);
    memcpy(task->data, report, min_u64(task->length, task->room_bytes));
    return task_succeed(task);
}

bool task_address(struct scsi_task *task, uint64_t lba, uint64_t blocks)
{
    uint64_t disk_blocks = task_disk_blocks(task);
    if (lba > disk_blocks || blocks > disk_blocks - lba) {
        task_fail(task, SENSE_LBA_OUT_OF_RANGE);
        return false;
    }
    task->offset = lba * SCSI_BLOCK_BYTES;
    task->bytes = blocks * SCSI_BLOCK_BYTES;
    return true;
}

static enum scsi_step run_report(struct scsi_task *task)
{
    uint8_t report[REPORT_MAX_BYTES] = {0};
    size_t length = task->command->report(task, report);
    return task->status == SCSI_GOOD ? task_answer(task, report, length) : STEP_DONE;
}

static void notice_resize(struct scsi_nexus *nexus)
{
    struct volume_info disk = volume_get_info(nexus->volume);
    if (disk.bytes / SCSI_BLOCK_BYTES != nexus->disk.bytes / SCSI_BLOCK_BYTES)
        scsi_nexus_alert(nexus, ATTENTION_CAPACITY_CHANGED);
    nexus->disk = disk;
}

static bool conflicts(const struct scsi_nexus *nexus, enum command_access access)
{
    struct scsi_unit *unit = nexus->unit;
    if (access == ACCESS_FREE)
        return false;
    if (unit->reserved_by)
        return unit->reserved_by != nexus || access == ACCESS_PERSISTENT;
    if (access == ACCESS_STATUS || access == ACCESS_PERSISTENT)
        return false;
    return !registry_admits(&unit->registry, nexus->initiator_port, access != ACCESS_READ);
}

/* What stops a command whatever its fields say, in the order of precedence of SAM-5. */
static void check_access(struct scsi_task *task)
{
    struct scsi_nexus *nexus = task->nexus;
    enum command_access access = task->command ? task->command->access : ACCESS_FREE;
    if (access == ACCESS_ALWAYS)
        return;
    if (task->lun)
        task_fail(task, SENSE_NO_SUCH_UNIT);
    else if (nexus->attentions)
        task_fail(task, scsi_nexus_take_attention(nexus));
    else if (conflicts(nexus, access))
        task_conclude(task, SCSI_RESERVATION_CONFLICT);
    else if (access == ACCESS_WRITE && nexus->disk.read_only)
        task_fail(task, SENSE_WRITE_PROTECTED);
    else if (access == ACCESS_WRITE && nexus->unit->write_protected)
        task_fail(task, SENSE_SOFTWARE_WRITE_PROTECTED);
}

static void decode(struct scsi_task *task)
{
    const struct scsi_command *command = task->command;
    for (size_t i = 1, length = cdb_length(task->cdb[0]); i < length; i++) {
        if (task->cdb[i] & ~command->usage[i]) {
            task_refuse_field(task, i);
            return;
        }
    }
    for (size_t i = 0; i < command->length_field.bytes; i++)
        task->length = task->length << 8 | task->cdb[command->length_field.at + i];
    if (command->report)
        task->length = min_u64(task->length, REPORT_MAX_BYTES);
    task->takes_data = command->run && command->length_field.bytes;
    task->next = command->report ? run_report : command->run;
    if (command->decode)
        command->decode(task);
}

void scsi_task_begin(struct scsi_task *task)
{
    list_append(&task->nexus->unit->tasks, &task->link);
    notice_resize(task->nexus);
    task->command = command_find(task);
    check_access(task);
    if (task->status == SCSI_GOOD)
        decode(task);
    if (task->status != SCSI_GOOD)
        task->length = 0;
}

static enum scsi_step fail_request(struct scsi_task *task)
{
    const struct request *request = task->request;
    bool reads = request->type == REQUEST_READ || request->type == REQUEST_EXTENTS ||
                 request->type == REQUEST_PREFETCH;
    switch (request->result) {
    case -ENOMEM:
        return task_conclude(task, SCSI_BUSY);
    case -EILSEQ:
        return task_fail_at(task, SENSE_MISCOMPARE, request->mismatch_at);
    case -ENOSPC:
        return task_fail(task, SENSE_OUT_OF_SPACE);
    case -EROFS:
        return task_fail(task, SENSE_WRITE_PROTECTED);
    case -EINVAL:
        return task_fail(task, SENSE_LBA_OUT_OF_RANGE);
    default:
        return task_fail(task, reads ? SENSE_READ_ERROR : SENSE_WRITE_ERROR);
    }
}

enum scsi_step scsi_task_step(struct scsi_task *task)
{
    task->at_work = false;
    if (!task->next)
        return STEP_DONE;
    /* A change of the registry that has reached its file must reach memory too. */
    if (task->nexus->unit->registering != task) {
        if (task->aborted)
            return task_conclude(task, SCSI_TASK_ABORTED);
        if (task->request->result)
            return fail_request(task);
    }
    enum scsi_step step = task->next(task);
    task->at_work = step == STEP_REQUEST || step == STEP_BLOCK;
    return step;
}

void scsi_task_fail(struct scsi_task *task, enum sense_code code)
{
    if (task->status == SCSI_GOOD)
        task_fail(task, code);
}

void scsi_task_end(struct scsi_task *task)
{
    list_remove(&task->link);
    free(task->scratch);
}
