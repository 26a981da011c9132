/* SPDX-License-Identifier: BSD-3-Clause */
/* Thin provisioning: WRITE SAME, UNMAP and GET LBA STATUS (SBC-3 4.7). */
#include <stdlib.h>

#include "scsi/command.h"

enum { HEADER_BYTES = 8, DESCRIPTOR_BYTES = 16, MAX_STATUS_DESCRIPTORS = 128 };
enum { UNMAP = 0x08, NO_DATA_OUT = 0x01 };

void decode_write_same(struct scsi_task *task)
{
    struct block_range range = cdb_range(task->cdb);
    if (!range.blocks) /* to the end, of which there must be something */
        range.blocks = range.lba < task_disk_blocks(task) ? task_disk_blocks(task) - range.lba : 1;
    if (!task_address(task, range.lba, range.blocks))
        return;
    task->takes_data = true;
    task->length = task->cdb[1] & NO_DATA_OUT ? 0 : SCSI_BLOCK_BYTES;
    if (task->bytes > MAX_WRITE_SAME_BYTES)
        task_refuse_field(task, range.blocks_at);
    else if (task->offered_bytes != task->length)
        task_refuse_field(task, 1);
}

static enum scsi_step write_next_piece(struct scsi_task *task)
{
    struct request request = {.type = REQUEST_WRITE,
                              .offset = task->offset + task->progress,
                              .length = min_u64(task->bytes - task->progress, SCRATCH_BYTES),
                              .from = task->scratch};
    task->progress += request.length;
    return task_request(task, request,
                        task->progress < task->bytes ? write_next_piece : task_succeed);
}

/* Only zeroes may leave a hole: any other pattern must read back, whatever the UNMAP bit says. */
enum scsi_step run_write_same(struct scsi_task *task)
{
    static const uint8_t zeroes[SCSI_BLOCK_BYTES];
    if (!task->length || memcmp(task->data, zeroes, sizeof zeroes) == 0) {
        struct request request = {.type = REQUEST_ZERO,
                                  .flags = task->cdb[1] & UNMAP ? REQUEST_MAY_TRIM : 0,
                                  .offset = task->offset,
                                  .length = task->bytes};
        return task_request(task, request, task_succeed);
    }
    uint64_t length = min_u64(task->bytes, SCRATCH_BYTES);
    uint8_t *pattern = task->scratch = malloc(length);
    if (!pattern)
        return task_conclude(task, SCSI_BUSY);
    for (uint64_t at = 0; at < length; at += SCSI_BLOCK_BYTES)
        memcpy(pattern + at, task->data, SCSI_BLOCK_BYTES);
    return write_next_piece(task);
}

/* A last descriptor that is cut short is ignored. */
static size_t count_unmap_descriptors(const struct scsi_task *task)
{
    return min_u64(load_be16(task->data + 2), task->length - HEADER_BYTES) / DESCRIPTOR_BYTES;
}

static bool address_unmap_descriptor(struct scsi_task *task, size_t index)
{
    const uint8_t *descriptor = task->data + HEADER_BYTES + index * DESCRIPTOR_BYTES;
    return task_address(task, load_be64(descriptor), load_be32(descriptor + 8));
}

static enum scsi_step unmap_next(struct scsi_task *task)
{
    if (task->progress == count_unmap_descriptors(task))
        return task_succeed(task);
    if (!address_unmap_descriptor(task, task->progress++))
        return STEP_DONE;
    struct request request = {.type = REQUEST_TRIM, .offset = task->offset, .length = task->bytes};
    return task_request(task, request, unmap_next);
}

/* The whole list is checked first, so that a bad one changes nothing. */
enum scsi_step run_unmap(struct scsi_task *task)
{
    if (!task->length)
        return task_succeed(task);
    if (task->length < HEADER_BYTES || task->offered_bytes < task->length)
        return task_fail(task, SENSE_PARAMETER_LIST_LENGTH);
    size_t count = count_unmap_descriptors(task);
    uint64_t bytes = 0;
    for (size_t i = 0; i < count; i++) {
        if (!address_unmap_descriptor(task, i))
            return STEP_DONE;
        bytes += task->bytes;
    }
    if (count > MAX_UNMAP_DESCRIPTORS || bytes > MAX_UNMAP_BYTES)
        return task_fail(task, SENSE_INVALID_PARAMETER);
    return unmap_next(task);
}

void decode_get_lba_status(struct scsi_task *task)
{
    if (!task_address(task, load_be64(task->cdb + 2), 1))
        return;
    /* No more than one descriptor can count. */
    task->bytes = min_u64(task_disk_blocks(task) * SCSI_BLOCK_BYTES - task->offset,
                          UINT32_MAX * SCSI_BLOCK_BYTES);
    task->length = min_u64(load_be32(task->cdb + 10),
                           HEADER_BYTES + MAX_STATUS_DESCRIPTORS * DESCRIPTOR_BYTES);
}

/* A block that is partly data counts as mapped. */
static enum scsi_step answer_lba_status(struct scsi_task *task)
{
    uint8_t report[HEADER_BYTES + MAX_STATUS_DESCRIPTORS * DESCRIPTOR_BYTES] = {0};
    const struct extent_list *list = task->request->extents;
    size_t length = HEADER_BYTES;
    uint64_t lba = task->offset / SCSI_BLOCK_BYTES, end = task->offset;
    for (size_t i = 0; i < list->count; i++) {
        struct extent extent = list->items[i];
        end += extent.length;
        bool deallocated = extent.hole && extent.zero && task->nexus->disk.can_trim &&
                           end / SCSI_BLOCK_BYTES > lba;
        uint64_t end_lba = deallocated ? end / SCSI_BLOCK_BYTES : divide_up(end, SCSI_BLOCK_BYTES);
        if (end_lba == lba)
            continue;
        store_be64(report + length, lba);
        store_be32(report + length + 8, end_lba - lba);
        report[length + 12] = deallocated;
        length += DESCRIPTOR_BYTES;
        lba = end_lba;
    }
    store_be32(report, length - 4);
    return task_answer(task, report, length);
}

enum scsi_step run_get_lba_status(struct scsi_task *task)
{
    struct {
        struct extent_list list;
        struct extent items[MAX_STATUS_DESCRIPTORS];
    } *found = task->scratch = malloc(sizeof *found);
    if (!found)
        return task_conclude(task, SCSI_BUSY);
    size_t room = max_u64(task->length, HEADER_BYTES + DESCRIPTOR_BYTES) - HEADER_BYTES;
    found->list = (struct extent_list){.items = found->items, .capacity = room / DESCRIPTOR_BYTES};
    struct request request = {.type = REQUEST_EXTENTS,
                              .offset = task->offset,
                              .length = task->bytes,
                              .extents = &found->list};
    return task_request(task, request, answer_lba_status);
}
