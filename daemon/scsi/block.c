/* SPDX-License-Identifier: BSD-3-Clause */
/* The commands that move, compare and flush blocks (SBC-3). */
#include <stdlib.h>

#include "scsi/command.h"

enum { BYTE_CHECK = 0x02 };

struct block_range cdb_range(const uint8_t *cdb)
{
    switch (cdb_length(cdb[0])) {
    case 6:
        return (struct block_range){load_be32(cdb) & 0x1fffff, cdb[4] ? cdb[4] : 256, 4};
    case 10:
        return (struct block_range){load_be32(cdb + 2), load_be16(cdb + 7), 7};
    case 12:
        return (struct block_range){load_be32(cdb + 2), load_be32(cdb + 6), 6};
    default:
        return (struct block_range){load_be64(cdb + 2), load_be32(cdb + 10), 10};
    }
}

void decode_range(struct scsi_task *task)
{
    struct block_range range = cdb_range(task->cdb);
    task_address(task, range.lba, range.blocks);
}

void decode_read(struct scsi_task *task)
{
    struct block_range range = cdb_range(task->cdb);
    if (!task_address(task, range.lba, range.blocks))
        return;
    if (task->bytes > task->nexus->max_transfer_bytes)
        task_refuse_field(task, range.blocks_at);
    else
        task->length = task->bytes;
}

void decode_write(struct scsi_task *task)
{
    decode_read(task);
    task->takes_data = true;
}

void decode_verify(struct scsi_task *task)
{
    decode_write(task);
    if (!(task->cdb[1] & BYTE_CHECK))
        task->length = 0;
}

static bool forces_unit_access(const struct scsi_task *task)
{
    return cdb_length(task->cdb[0]) > 6 && task->cdb[1] & CDB_FUA;
}

static enum scsi_step flush_then(struct scsi_task *task, step_function *next)
{
    return task_request(task, (struct request){.type = REQUEST_FLUSH}, next);
}

/* It flushes the whole disk, and answers only then even if asked to answer at once. */
enum scsi_step run_flush(struct scsi_task *task)
{
    return flush_then(task, task_succeed);
}

/* There is no motor to stop, and others may be using the disk. What remains is the flush. */
enum scsi_step run_start_stop(struct scsi_task *task)
{
    enum { START = 0x01, NO_FLUSH = 0x04 };
    return task->cdb[4] & (START | NO_FLUSH) ? task_succeed(task) : run_flush(task);
}

static struct request whole_range(const struct scsi_task *task, enum request_type type,
                                  unsigned flags)
{
    return (struct request){.type = type,
                            .flags = flags,
                            .offset = task->offset,
                            .length = task->bytes,
                            .into = task->data};
}

static enum scsi_step read_blocks(struct scsi_task *task)
{
    task->bytes = min_u64(task->bytes, task->room_bytes);
    return task_request(task, whole_range(task, REQUEST_READ, 0), task_succeed);
}

enum scsi_step run_read(struct scsi_task *task)
{
    return forces_unit_access(task) ? flush_then(task, read_blocks) : read_blocks(task);
}

enum scsi_step run_prefetch(struct scsi_task *task)
{
    if (!task->bytes)
        task->bytes = task_disk_blocks(task) * SCSI_BLOCK_BYTES - task->offset;
    task->bytes = min_u64(task->bytes, task->nexus->max_transfer_bytes);
    return task_request(task, whole_range(task, REQUEST_PREFETCH, 0), task_succeed);
}

/* An initiator that sends less than its CDB says gets a residual, and what it sent is used. False
 * if that would tear a block. */
static bool fit_to_offer(struct scsi_task *task)
{
    task->bytes = min_u64(task->bytes, task->offered_bytes);
    return task->bytes % SCSI_BLOCK_BYTES == 0;
}

static enum scsi_step write_then(struct scsi_task *task, bool durably, step_function *next)
{
    if (!fit_to_offer(task))
        return task_fail(task, SENSE_INVALID_INFORMATION_UNIT);
    return task_request(task, whole_range(task, REQUEST_WRITE, durably ? REQUEST_FUA : 0), next);
}

enum scsi_step run_write(struct scsi_task *task)
{
    return write_then(task, forces_unit_access(task), task_succeed);
}

/* The data is the blocks to expect, and then those to write. */
void decode_compare_and_write(struct scsi_task *task)
{
    enum { BLOCKS_AT = 13 };
    uint64_t blocks = task->cdb[BLOCKS_AT];
    task->takes_data = true;
    task->length = 2 * blocks * SCSI_BLOCK_BYTES;
    if (blocks > MAX_COMPARE_AND_WRITE_BLOCKS || task->offered_bytes != task->length)
        task_refuse_field(task, BLOCKS_AT);
    else
        task_address(task, load_be64(task->cdb + 2), blocks);
}

enum scsi_step run_compare_and_write(struct scsi_task *task)
{
    struct request request =
        whole_range(task, REQUEST_WRITE, forces_unit_access(task) ? REQUEST_FUA : 0);
    request.expected = task->data;
    request.from = task->data + task->bytes;
    return task_request(task, request, task_succeed);
}

static step_function verify_next_piece;

static enum scsi_step compare_piece(struct scsi_task *task)
{
    const uint8_t *found = task->scratch;
    uint64_t length = task->request->length;
    if (task->cdb[1] & BYTE_CHECK && memcmp(found, task->data + task->progress, length) != 0) {
        while (*found++ == task->data[task->progress])
            task->progress++;
        return task_fail_at(task, SENSE_MISCOMPARE, task->progress);
    }
    task->progress += length;
    return verify_next_piece(task);
}

static enum scsi_step verify_next_piece(struct scsi_task *task)
{
    uint64_t length = min_u64(task->bytes - task->progress, SCRATCH_BYTES);
    if (!length)
        return task_succeed(task);
    if (!task->scratch)
        task->scratch = malloc(length);
    if (!task->scratch)
        return task_conclude(task, SCSI_BUSY);
    struct request request = {.type = REQUEST_READ,
                              .offset = task->offset + task->progress,
                              .length = length,
                              .into = task->scratch};
    return task_request(task, request, compare_piece);
}

enum scsi_step run_verify(struct scsi_task *task)
{
    if (task->cdb[1] & BYTE_CHECK && !fit_to_offer(task))
        return task_fail(task, SENSE_INVALID_INFORMATION_UNIT);
    return flush_then(task, verify_next_piece);
}

enum scsi_step run_write_and_verify(struct scsi_task *task)
{
    return write_then(task, true, verify_next_piece);
}
