/* SPDX-License-Identifier: BSD-3-Clause */
/* MODE SENSE and MODE SELECT (SPC-4 7.5, SBC-3 6.4). No value is saved. */
#include "scsi/command.h"

enum page_code { ERROR_RECOVERY = 0x01, CACHING = 0x08, CONTROL = 0x0a, EXCEPTIONS = 0x1c };
enum page_view { CURRENT, CHANGEABLE, DEFAULT, SAVED };
enum { ALL_PAGES = 0x3f, ALL_SUBPAGES = 0xff, MAX_PAGE_BYTES = 20 };
enum { DESCRIPTOR_SENSE = 0x04 /* in byte 2 */, WRITE_PROTECT = 0x08 /* in byte 4 */ };

/* The write cache cannot be turned off: an initiator that did so would stop flushing, and not learn
 * that a restart had turned it on again. The control page says that each nexus has a task set of
 * its own, that simple tasks run in any order, and that a task which another initiator aborts gets
 * a status. */
static const uint8_t defaults[][MAX_PAGE_BYTES] = {
    {ERROR_RECOVERY, 10},
    {CACHING, 18, 0x04},
    {CONTROL, 10, 0x22, 0x10, 0, 0x40, 0, 0, 0xff, 0xff},
    {EXCEPTIONS, 10, 0x08},
};

/* Returns the length, or 0 if there is no such page. `page` is zeroed. */
static size_t put_page(const struct scsi_unit *unit, uint8_t code, enum page_view view,
                       uint8_t *page)
{
    for (size_t i = 0; i < ARRAY_LENGTH(defaults); i++) {
        if (defaults[i][0] != code)
            continue;
        size_t length = 2 + defaults[i][1];
        memcpy(page, defaults[i], view == CHANGEABLE ? 2 : length);
        if (code == CONTROL && view != DEFAULT) {
            page[2] |= view == CHANGEABLE || unit->descriptor_sense ? DESCRIPTOR_SENSE : 0;
            page[4] |= view == CHANGEABLE || unit->write_protected ? WRITE_PROTECT : 0;
        }
        return length;
    }
    return 0;
}

static size_t header_bytes(const struct scsi_task *task)
{
    return cdb_length(task->cdb[0]) == 6 ? 4 : 8;
}

static size_t put_block_descriptor(const struct scsi_task *task, uint8_t *descriptor)
{
    enum { NONE = 0x08, LONG = 0x10 };
    if (task->cdb[1] & NONE)
        return 0;
    if (task->cdb[1] & LONG) {
        store_be64(descriptor, task_disk_blocks(task));
        store_be32(descriptor + 12, SCSI_BLOCK_BYTES);
        return 16;
    }
    store_be32(descriptor, min_u64(task_disk_blocks(task), UINT32_MAX));
    store_be32(descriptor + 4, SCSI_BLOCK_BYTES);
    return 8;
}

static void put_header(const struct scsi_task *task, uint8_t *report, size_t descriptor_bytes,
                       size_t length)
{
    enum { PROTECTED = 0x80, HONOURS_FUA = 0x10 };
    bool is_protected = task->nexus->disk.read_only || task->nexus->unit->write_protected;
    uint8_t traits = HONOURS_FUA | (is_protected ? PROTECTED : 0);
    if (header_bytes(task) == 4) {
        report[0] = length - 1;
        report[2] = traits;
        report[3] = descriptor_bytes;
    } else {
        store_be16(report, length - 2);
        report[3] = traits;
        report[4] = descriptor_bytes == 16;
        report[7] = descriptor_bytes;
    }
}

size_t report_modes(struct scsi_task *task, uint8_t *report)
{
    enum page_view view = task->cdb[2] >> 6;
    uint8_t wanted = task->cdb[2] & ALL_PAGES;
    if (view == SAVED) {
        task_fail(task, SENSE_CANNOT_SAVE_PARAMETERS);
        return 0;
    }
    if (task->cdb[3] && task->cdb[3] != ALL_SUBPAGES)
        return task_refuse_field(task, 3);

    size_t descriptor_bytes = put_block_descriptor(task, report + header_bytes(task));
    size_t start = header_bytes(task) + descriptor_bytes, length = start;
    for (unsigned code = 0; code < ALL_PAGES; code++)
        if (wanted == code || wanted == ALL_PAGES)
            length += put_page(task->nexus->unit, code, view, report + length);
    if (length == start)
        return task_refuse_field(task, 2);
    put_header(task, report, descriptor_bytes, length);
    return length;
}

static bool changes_only_what_it_may(const struct scsi_unit *unit, const uint8_t *page)
{
    uint8_t current[MAX_PAGE_BYTES] = {0}, changeable[MAX_PAGE_BYTES] = {0};
    uint8_t code = page[0] & 0x7f; /* with the subpage bit, which no page of ours has */
    size_t length = put_page(unit, code, CURRENT, current);
    put_page(unit, code, CHANGEABLE, changeable);
    if (length != 2U + page[1])
        return false;
    for (size_t i = 2; i < length; i++)
        if ((page[i] ^ current[i]) & ~changeable[i])
            return false;
    return true;
}

static void apply_control_page(const struct scsi_nexus *sender, const uint8_t *page)
{
    struct scsi_unit *unit = sender->unit;
    bool descriptor_sense = page[2] & DESCRIPTOR_SENSE, write_protected = page[4] & WRITE_PROTECT;
    if (descriptor_sense == unit->descriptor_sense && write_protected == unit->write_protected)
        return;
    unit->descriptor_sense = descriptor_sense;
    unit->write_protected = write_protected;
    list_for_each(link, &unit->nexuses)
        if (link != &sender->link)
            scsi_nexus_alert(CONTAINER_OF(link, struct scsi_nexus, link), ATTENTION_MODE_CHANGED);
}

/* The disk cannot be reformatted. */
static bool keeps_block_size(const uint8_t *descriptor, size_t bytes)
{
    return !bytes ||
           ((bytes == 8 || bytes == 16) && load_be32(descriptor + bytes - 4) == SCSI_BLOCK_BYTES);
}

enum scsi_step run_mode_select(struct scsi_task *task)
{
    const uint8_t *list = task->data, *control = NULL;
    size_t length = task->length, at = header_bytes(task);
    if (!length)
        return task_succeed(task);
    if (length < at || task->offered_bytes < length)
        return task_fail(task, SENSE_PARAMETER_LIST_LENGTH);
    size_t descriptor_bytes = at == 4 ? list[3] : load_be16(list + 6);
    if (descriptor_bytes > length - at)
        return task_fail(task, SENSE_PARAMETER_LIST_LENGTH);
    if (!keeps_block_size(list + at, descriptor_bytes))
        return task_fail(task, SENSE_INVALID_PARAMETER);

    for (at += descriptor_bytes; at < length; at += 2 + list[at + 1]) {
        if (length - at < 2 || length - at - 2 < list[at + 1])
            return task_fail(task, SENSE_PARAMETER_LIST_LENGTH);
        if (!changes_only_what_it_may(task->nexus->unit, list + at))
            return task_fail(task, SENSE_INVALID_PARAMETER);
        if ((list[at] & ALL_PAGES) == CONTROL)
            control = list + at;
    }
    if (control)
        apply_control_page(task->nexus, control);
    /* What is cached must be on the store before that counts as protected. */
    return task->nexus->unit->write_protected ? run_flush(task) : task_succeed(task);
}
