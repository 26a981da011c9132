/* SPDX-License-Identifier: BSD-3-Clause */
/* INQUIRY: what the disk is, and its pages of vital product data (SPC-4 6.6 and 7.8, SBC-3 6.5). */
#include "scsi/command.h"

#define VENDOR "XRAYD"
#define BLOCKS_PER_PAGE (PAGE_BYTES / SCSI_BLOCK_BYTES)

enum { PAGE_HEADER_BYTES = 4, VENDOR_BYTES = 8 };

static void put_padded(uint8_t *field, size_t width, const char *text)
{
    memset(field, ' ', width);
    memcpy(field, text, strnlen(text, width));
}

static size_t put_text(uint8_t *field, const char *text)
{
    size_t length = strlen(text);
    put_padded(field, length, text);
    return length;
}

static size_t standard_data(uint8_t *report)
{
    enum { LENGTH = 96, SPC_4 = 6, HIERARCHICAL_LUNS = 0x10, FORMAT = 2, QUEUES_COMMANDS = 0x02 };
    static const uint16_t standards[] = {0x00a0 /* SAM-5 */, 0x0960 /* iSCSI */, 0x0460 /* SPC-4 */,
                                         0x04c0 /* SBC-3 */};
    report[2] = SPC_4;
    report[3] = HIERARCHICAL_LUNS | FORMAT;
    report[4] = LENGTH - 5;
    report[7] = QUEUES_COMMANDS;
    put_padded(report + 8, VENDOR_BYTES, VENDOR);
    put_padded(report + 16, 16, "Cached disk");
    put_padded(report + 32, 4, "1");
    for (size_t i = 0; i < ARRAY_LENGTH(standards); i++)
        store_be16(report + 58 + 2 * i, standards[i]);
    return LENGTH;
}

static size_t serial_number(struct scsi_task *task, uint8_t *page)
{
    return PAGE_HEADER_BYTES + put_text(page + 4, task->nexus->unit->identity.serial);
}

/* The first two bytes of a designator: its protocol, code set, association and type. */
enum designator {
    UNIT_NAA = 0x0103,
    UNIT_VENDOR_ID = 0x0201,
    RELATIVE_PORT = 0x5194,
    PORT_NAME = 0x5398,
    DEVICE_NAME = 0x53a8,
};

/* Heads a value that is already in place, and returns where the next designator goes. */
static uint8_t *designate(uint8_t *at, enum designator kind, size_t length)
{
    store_be16(at, kind);
    at[3] = length;
    return at + 4 + length;
}

static uint8_t *designate_name(uint8_t *at, enum designator kind, const char *name)
{
    return designate(at, kind, round_up(put_text(at + 4, name) + 1, 4));
}

static size_t identification(struct scsi_task *task, uint8_t *page)
{
    const struct scsi_identity *identity = &task->nexus->unit->identity;
    uint8_t *at = page + PAGE_HEADER_BYTES;
    store_be64(at + 4, identity->naa);
    at = designate(at, UNIT_NAA, 8);
    put_padded(at + 4, VENDOR_BYTES, VENDOR);
    size_t serial_bytes = put_text(at + 4 + VENDOR_BYTES, identity->serial);
    at = designate(at, UNIT_VENDOR_ID, VENDOR_BYTES + serial_bytes);
    store_be32(at + 4, RELATIVE_TARGET_PORT);
    at = designate(at, RELATIVE_PORT, 4);
    at = designate_name(at, PORT_NAME, task->nexus->target_port);
    at = designate_name(at, DEVICE_NAME, task->nexus->target_device);
    return at - page;
}

static size_t extended_data(struct scsi_task *task, uint8_t *page)
{
    enum { SIMPLE_ORDERED_AND_HEAD_OF_QUEUE = 0x07, VOLATILE_CACHE = 0x01 };
    page[5] = SIMPLE_ORDERED_AND_HEAD_OF_QUEUE;
    page[6] = VOLATILE_CACHE;
    return 64;
}

static size_t block_limits(struct scsi_task *task, uint8_t *page)
{
    page[5] = MAX_COMPARE_AND_WRITE_BLOCKS;
    store_be16(page + 6, BLOCKS_PER_PAGE); /* the best granularity of a transfer */
    store_be32(page + 8, task->nexus->max_transfer_bytes / SCSI_BLOCK_BYTES);
    store_be32(page + 16, task->nexus->max_transfer_bytes / SCSI_BLOCK_BYTES); /* of a prefetch */
    if (task->nexus->disk.can_trim) {
        store_be32(page + 20, MAX_UNMAP_BYTES / SCSI_BLOCK_BYTES);
        store_be32(page + 24, MAX_UNMAP_DESCRIPTORS);
        store_be32(page + 28, BLOCKS_PER_PAGE);
        page[32] = 0x80; /* those granules start at block 0 */
    }
    store_be64(page + 36, MAX_WRITE_SAME_BYTES / SCSI_BLOCK_BYTES);
    return 64;
}

static size_t characteristics(struct scsi_task *task, uint8_t *page)
{
    enum { RATE_NOT_REPORTED, SOLID_STATE };
    store_be16(page + 4, task->nexus->disk.rotational ? RATE_NOT_REPORTED : SOLID_STATE);
    return 64;
}

static size_t provisioning(struct scsi_task *task, uint8_t *page)
{
    enum { BY_UNMAP_AND_BOTH_WRITE_SAMES = 0xe0, THIN = 2 };
    if (task->nexus->disk.can_trim) {
        page[5] = BY_UNMAP_AND_BOTH_WRITE_SAMES;
        page[6] = THIN;
    }
    return 8;
}

static report_function supported_pages;

static const struct {
    uint8_t code;
    report_function *fill;
} pages[] = {
    {0x00, supported_pages}, {0x80, serial_number},   {0x83, identification}, {0x86, extended_data},
    {0xb0, block_limits},    {0xb1, characteristics}, {0xb2, provisioning},
};

static size_t supported_pages(struct scsi_task *task, uint8_t *page)
{
    for (size_t i = 0; i < ARRAY_LENGTH(pages); i++)
        page[PAGE_HEADER_BYTES + i] = pages[i].code;
    return PAGE_HEADER_BYTES + ARRAY_LENGTH(pages);
}

size_t report_inquiry(struct scsi_task *task, uint8_t *report)
{
    enum { VITAL_PRODUCT_DATA = 0x01, NO_UNIT_HERE = 0x7f };
    uint8_t code = task->cdb[2];
    report[0] = task->lun ? NO_UNIT_HERE : 0;
    if (!(task->cdb[1] & VITAL_PRODUCT_DATA))
        return code ? task_refuse_field(task, 2) : standard_data(report);
    if (task->lun) {
        task_fail(task, SENSE_NO_SUCH_UNIT);
        return 0;
    }
    for (size_t i = 0; i < ARRAY_LENGTH(pages); i++) {
        if (pages[i].code == code) {
            size_t length = pages[i].fill(task, report);
            report[1] = code;
            store_be16(report + 2, length - PAGE_HEADER_BYTES);
            return length;
        }
    }
    return task_refuse_field(task, 2);
}
