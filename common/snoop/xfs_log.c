/* SPDX-License-Identifier: BSD-3-Clause */
/* The first word of each sector of a record is replaced by the cycle number, and kept in the
 * record's header instead. That proves a record whole, so its checksum is not needed. */
#include "snoop/xfs_log.h"

#include "util/clock.h"

#define RECORD_MAGIC UINT32_C(0xfeedbabe)

/* Records that are in flight together arrive within this; one that takes longer was missed. */
#define PATIENCE_NS (500 * MILLISECOND)

enum {
    RECORD_CYCLE = 4,
    RECORD_LENGTH = 12,
    RECORD_POSITION = 20,
    RECORD_PREVIOUS = 36,
    RECORD_OPERATIONS = 40,
    RECORD_FIRST_WORDS = 44,
    RECORD_FORMAT = 300,
    RECORD_UUID = 304,
    RECORD_BUFFER_SIZE = 320,
    EXTRA_HEADER_FIRST_WORDS = 4,

    FORMAT_LITTLE_ENDIAN = 1,
    WORD_BYTES = 4,
    SECTORS_PER_HEADER = 64,
    MOST_HEADERS = 8,
    MOST_BODY_BYTES = SECTOR_BYTES * SECTORS_PER_HEADER * MOST_HEADERS,
};

enum {
    OPERATION_LENGTH = 4,
    OPERATION_FLAGS = 9,
    OPERATION_BYTES = 12,

    FLAG_START = 0x01,
    FLAG_COMMIT = 0x02,
    FLAG_CONTINUES = 0x04,
    FLAG_ENDS = 0x10,
    FLAG_UNMOUNT = 0x20,
};

/* Reads the body of one record, a page at a time. */
struct reader {
    struct xfs_log *log;
    const struct xfs_record *record;
    struct batch batch;
    bool little_endian;
    bool unmounted;
    uint8_t first_words[MOST_HEADERS * SECTORS_PER_HEADER][WORD_BYTES];

    uint32_t next_sector;
    const uint8_t *at, *end;
};

static uint64_t offset_of(const struct xfs_log *log, const struct xfs_record *record,
                          uint32_t sector)
{
    return ((uint64_t)record->position + sector) % log->sectors * SECTOR_BYTES;
}

static bool is_stamped(const struct xfs_log *log, const struct xfs_record *record, uint32_t sector,
                       const uint8_t *bytes)
{
    uint32_t cycle = record->cycle + (record->position + sector >= log->sectors);
    return load_be32(bytes) == cycle && cycle != RECORD_MAGIC;
}

static bool refill(struct reader *reader)
{
    const struct xfs_record *record = reader->record;
    struct file_system *fs = reader->log->fs;
    uint8_t *buffer = workspace_buffer(fs->workspace, BUFFER_LOG);
    uint64_t offset = offset_of(reader->log, record, reader->next_sector);
    uint64_t bytes = min_u64((record->sectors - reader->next_sector) * SECTOR_BYTES,
                             min_u64(PAGE_BYTES - offset % PAGE_BYTES, fs->log.bytes - offset));
    if (!bytes || !file_system_read_log(fs, buffer, offset, bytes))
        return false;

    for (uint8_t *sector = buffer; sector < buffer + bytes; sector += SECTOR_BYTES) {
        if (!is_stamped(reader->log, record, reader->next_sector, sector))
            return false;
        memcpy(sector, reader->first_words[reader->next_sector++ - record->header_sectors],
               WORD_BYTES);
    }
    reader->at = buffer;
    reader->end = buffer + bytes;
    return true;
}

/* Gives the next bytes to a buffer, a checkpoint or neither. */
static bool take(struct reader *reader, size_t length, uint8_t *buffer,
                 struct xfs_checkpoint *checkpoint)
{
    for (size_t done = 0, part; done < length; done += part, reader->at += part) {
        if (reader->at == reader->end && !refill(reader))
            return false;
        part = min_u64(length - done, (size_t)(reader->end - reader->at));
        if (buffer)
            memcpy(buffer + done, reader->at, part);
        if (checkpoint)
            xfs_checkpoint_append(checkpoint, reader->at, part);
    }
    return true;
}

static void end_region(struct reader *reader, struct xfs_checkpoint *checkpoint)
{
    struct xfs_inode_parts parts;
    struct inode_image image;
    if (xfs_checkpoint_end_region(checkpoint, reader->little_endian, &parts) &&
        xfs_decode_inode(reader->log->fs, reader->log->super, &parts, &image))
        tracker_see_inode(&reader->batch, &image);
}

static bool read_operation(struct reader *reader)
{
    struct xfs_log *log = reader->log;
    uint8_t header[OPERATION_BYTES];
    if (!take(reader, sizeof(header), header, NULL))
        return false;
    unsigned flags = header[OPERATION_FLAGS];
    if (flags & FLAG_START)
        xfs_items_start(&log->items, load_be32(header));
    reader->unmounted |= (flags & FLAG_UNMOUNT) != 0;

    struct xfs_checkpoint *checkpoint = xfs_items_find(&log->items, load_be32(header));
    if (!take(reader, load_be32(header + OPERATION_LENGTH), NULL, checkpoint))
        return false;
    if (checkpoint && flags & FLAG_COMMIT) {
        checkpoint->serial = 0;
        log->fs->workspace->commits++;
    } else if (checkpoint && (flags & FLAG_ENDS || !(flags & FLAG_CONTINUES))) {
        end_region(reader, checkpoint);
    }
    return true;
}

static bool read_headers(struct reader *reader, uint32_t *operations)
{
    const struct xfs_record *record = reader->record;
    for (uint32_t i = 0; i < record->header_sectors; i++) {
        uint8_t header[SECTOR_BYTES];
        if (!file_system_read_log(reader->log->fs, header, offset_of(reader->log, record, i),
                                  sizeof(header)))
            return false;
        memcpy(reader->first_words + (size_t)i * SECTORS_PER_HEADER,
               header + (i ? EXTRA_HEADER_FIRST_WORDS : RECORD_FIRST_WORDS),
               sizeof(*reader->first_words) * SECTORS_PER_HEADER);
        if (i == 0) {
            *operations = load_be32(header + RECORD_OPERATIONS);
            reader->little_endian = load_be32(header + RECORD_FORMAT) == FORMAT_LITTLE_ENDIAN;
        }
    }
    return true;
}

static bool read_record(struct xfs_log *log, const struct xfs_record *record)
{
    struct reader reader = {
        .log = log,
        .record = record,
        .batch = {.fs = log->fs, .source = SOURCE_LOG},
        .next_sector = record->header_sectors,
    };
    uint32_t operations = 0;
    bool whole = read_headers(&reader, &operations);
    for (; whole && operations; operations--)
        whole = read_operation(&reader);
    tracker_finish(&reader.batch);
    if (reader.unmounted)
        tracker_log_emptied(log->fs);
    return whole;
}

static bool follows_last(const struct xfs_log *log, const struct xfs_record *record)
{
    return !log->has_last || record->previous_position == log->last_position;
}

static void read_first_waiting(struct xfs_log *log)
{
    struct xfs_record record = log->waiting[0];
    memmove(log->waiting, log->waiting + 1, --log->waiting_count * sizeof(record));

    /* With bytes missing, there is no telling where a checkpoint's items begin. */
    if (!follows_last(log, &record))
        log->items = (struct xfs_items){0};
    if (!read_record(log, &record))
        log->items = (struct xfs_items){0};
    log->has_last = true;
    log->last_position = record.position;
}

static bool is_whole(const struct xfs_log *log, struct xfs_record *record)
{
    for (; record->sectors_heard < record->sectors; record->sectors_heard++) {
        const uint8_t *sector =
            file_system_stashed_sector(log->fs, offset_of(log, record, record->sectors_heard));
        if (!sector || !is_stamped(log, record, record->sectors_heard, sector))
            return false;
    }
    return true;
}

static void read_ready(struct xfs_log *log)
{
    while (log->waiting_count) {
        struct xfs_record *first = log->waiting;
        bool overdue = log->waiting_count > XFS_RECORDS_IN_FLIGHT ||
                       log->fs->workspace->now_ns > first->sighted_ns + PATIENCE_NS;
        if (!(is_whole(log, first) && follows_last(log, first)) && !overdue)
            return;
        read_first_waiting(log);
    }
}

/* Mounting fills the space ahead with empty records, which do not count. */
static bool parse_header(const struct xfs_log *log, const uint8_t *header, uint32_t position,
                         struct xfs_record *record)
{
    uint64_t bytes = load_be32(header + RECORD_LENGTH);
    uint64_t buffer_bytes = load_be32(header + RECORD_BUFFER_SIZE);
    if (load_be32(header) != RECORD_MAGIC || load_be32(header + RECORD_POSITION) != position ||
        memcmp(header + RECORD_UUID, log->super->uuid, sizeof(log->super->uuid)) != 0 || !bytes ||
        bytes > buffer_bytes || buffer_bytes > MOST_BODY_BYTES)
        return false;

    uint32_t header_sectors = (uint32_t)divide_up(buffer_bytes, SECTORS_PER_HEADER * SECTOR_BYTES);
    *record = (struct xfs_record){
        .cycle = load_be32(header + RECORD_CYCLE),
        .position = position,
        .previous_position = load_be32(header + RECORD_PREVIOUS),
        .header_sectors = header_sectors,
        .sectors = header_sectors + (uint32_t)divide_up(bytes, SECTOR_BYTES),
        .sectors_heard = 1,
        .sighted_ns = log->fs->workspace->now_ns,
    };
    return true;
}

static uint64_t order_of(const struct xfs_record *record)
{
    return (uint64_t)record->cycle << 32 | record->position;
}

static void add_waiting(struct xfs_log *log, const struct xfs_record *record)
{
    size_t at = 0;
    while (at < log->waiting_count && order_of(&log->waiting[at]) < order_of(record))
        at++;
    if (at < log->waiting_count && order_of(&log->waiting[at]) == order_of(record))
        return;
    memmove(log->waiting + at + 1, log->waiting + at,
            (log->waiting_count++ - at) * sizeof(*record));
    log->waiting[at] = *record;
}

void xfs_log_start(struct xfs_log *log, struct file_system *fs, const struct xfs_super *super)
{
    *log = (struct xfs_log){
        .fs = fs, .super = super, .sectors = (uint32_t)(fs->log.bytes / SECTOR_BYTES)};
}

void xfs_log_saw_write(struct xfs_log *log, uint64_t start, uint64_t end)
{
    for (; start < end; start += SECTOR_BYTES) {
        const uint8_t *sector = file_system_stashed_sector(log->fs, start);
        struct xfs_record record;
        if (sector && parse_header(log, sector, (uint32_t)(start / SECTOR_BYTES), &record)) {
            add_waiting(log, &record);
            read_ready(log);
        }
    }
    read_ready(log);
}
