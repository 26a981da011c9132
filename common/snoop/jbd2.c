/* SPDX-License-Identifier: BSD-3-Clause */
#include "snoop/jbd2.h"

#include "util/clock.h"
#include "util/crc32c.h"
#include "util/endian.h"

#define JOURNAL_MAGIC UINT32_C(0xc03b3998)

enum block_type { NO_HEADER, DESCRIPTOR, COMMIT, SUPERBLOCK_V1, SUPERBLOCK_V2, REVOKE };

enum {
    HEADER_TYPE = 4,
    HEADER_SEQUENCE = 8,
    HEADER_BYTES = 12,

    SB_BLOCK_SIZE = 0x0c,
    SB_BLOCKS = 0x10,
    SB_FIRST = 0x14,
    SB_TAIL_SEQUENCE = 0x18,
    SB_TAIL = 0x1c,
    SB_INCOMPAT = 0x28,
    SB_UUID = 0x30,
    SB_FAST_COMMIT_BLOCKS = 0x54,

    COMMIT_SECONDS = 0x30,
    COMMIT_NANOSECONDS = 0x38,
    REVOKE_USED_BYTES = 12,
    REVOKE_RECORDS = 16,
    UUID_BYTES = 16,

    FEATURE_64BIT = 0x2,
    FEATURE_ASYNC_COMMIT = 0x4,
    FEATURE_CHECKSUM_V2 = 0x8,
    FEATURE_CHECKSUM_V3 = 0x10,
    FEATURE_FAST_COMMIT = 0x20,
    FEATURES_KNOWN = 0x3f,
    DEFAULT_FAST_COMMIT_BLOCKS = 256,

    TAG_ESCAPED = 1,
    TAG_SAME_UUID = 2,
    TAG_LAST = 8,
};

enum {
    MOST_TRANSACTION_BLOCKS = 1 << 18, /* a quarter of a 4 GiB journal */
    MOST_WALKS = 6,                    /* one more than the deepest tree */
    MOST_REVOKED = 64, /* of blocks that are wanted; the tracker drops freed nodes anyway */

    /* A commit this little behind the last is a repeat; one further back starts afresh. */
    REPEAT_WINDOW = 1 << 16,
};

struct tag {
    uint64_t block;
    uint32_t flags;
    uint32_t checksum;
};

struct transaction {
    struct jbd2 *journal;
    struct batch batch;
    struct jbd2_mark start;
    uint32_t blocks; /* before the commit block */
    unsigned walks;  /* so far; the first only checks it and notes what it revokes */
    uint64_t revoked[MOST_REVOKED];
    size_t revoked_count;
};

static enum block_type type_of(const uint8_t *block)
{
    uint32_t type = load_be32(block + HEADER_TYPE);
    return load_be32(block) == JOURNAL_MAGIC && type <= REVOKE ? type : NO_HEADER;
}

static uint32_t advance(const struct jbd2 *journal, uint32_t position, uint64_t blocks)
{
    return journal->first +
           (uint32_t)((position - journal->first + blocks) % (journal->end - journal->first));
}

static uint32_t distance(const struct jbd2 *journal, uint32_t from, uint32_t to)
{
    return to >= from ? to - from : (journal->end - from) + (to - journal->first);
}

static bool read_block(struct jbd2 *journal, uint32_t position, uint8_t *block)
{
    struct file_system *fs = journal->fs;
    return file_system_read_log(fs, block, (uint64_t)position * fs->block_bytes, fs->block_bytes);
}

static bool has_checksums(const struct jbd2 *journal)
{
    return journal->features & (FEATURE_CHECKSUM_V2 | FEATURE_CHECKSUM_V3);
}

/* The part of a descriptor or revoke block before its checksum. */
static size_t payload_bytes(const struct jbd2 *journal)
{
    return journal->fs->block_bytes - (has_checksums(journal) ? 4 : 0);
}

static bool header_is_intact(const struct jbd2 *journal, const uint8_t *block)
{
    size_t tail = payload_bytes(journal);
    return !has_checksums(journal) || crc32c_update_around(journal->checksum_seed, block, tail + 4,
                                                           tail, 4) == load_be32(block + tail);
}

static size_t tag_bytes(const struct jbd2 *journal)
{
    if (journal->features & FEATURE_CHECKSUM_V3)
        return 16;
    return 8 + (journal->features & FEATURE_64BIT ? 4 : 0) +
           (journal->features & FEATURE_CHECKSUM_V2 ? 2 : 0);
}

static struct tag decode_tag(const struct jbd2 *journal, const uint8_t *bytes)
{
    bool wide = journal->features & FEATURE_CHECKSUM_V3;
    uint64_t high = journal->features & FEATURE_64BIT ? load_be32(bytes + 8) : 0;
    return (struct tag){
        .block = high << 32 | load_be32(bytes),
        .flags = load_be16(bytes + 6),
        .checksum = wide ? load_be32(bytes + 12) : load_be16(bytes + 4),
    };
}

static bool image_is_intact(const struct transaction *transaction, struct tag tag,
                            const uint8_t *image)
{
    const struct jbd2 *journal = transaction->journal;
    if (!has_checksums(journal))
        return true;
    uint8_t sequence[4];
    store_be32(sequence, transaction->start.sequence);
    uint32_t crc = crc32c_update(journal->checksum_seed, sequence, sizeof(sequence));
    crc = crc32c_update(crc, image, journal->fs->block_bytes);
    return (journal->features & FEATURE_CHECKSUM_V3 ? crc : crc & 0xffff) == tag.checksum;
}

static bool is_revoked(const struct transaction *transaction, uint64_t block)
{
    for (size_t i = 0; i < transaction->revoked_count; i++)
        if (transaction->revoked[i] == block)
            return true;
    return false;
}

static void offer_image(struct transaction *transaction, struct tag tag, uint32_t position)
{
    struct jbd2 *journal = transaction->journal;
    uint8_t *image = workspace_buffer(journal->fs->workspace, BUFFER_IMAGE);
    if (is_revoked(transaction, tag.block) ||
        !journal->reader->wants(&transaction->batch, tag.block, transaction->walks == 1) ||
        !read_block(journal, position, image) || !image_is_intact(transaction, tag, image))
        return;
    if (tag.flags & TAG_ESCAPED)
        store_be32(image, JOURNAL_MAGIC);
    journal->reader->take(&transaction->batch, tag.block, image);
}

/* Returns how many images follow the descriptor. */
static uint32_t walk_tags(struct transaction *transaction, const uint8_t *block, uint32_t position)
{
    const struct jbd2 *journal = transaction->journal;
    uint32_t count = 0;
    for (size_t at = HEADER_BYTES; at + tag_bytes(journal) <= payload_bytes(journal);) {
        struct tag tag = decode_tag(journal, block + at);
        count++;
        if (transaction->walks)
            offer_image(transaction, tag, advance(journal, position, count));
        if (tag.flags & TAG_LAST)
            break;
        at += tag_bytes(journal) + (tag.flags & TAG_SAME_UUID ? 0 : UUID_BYTES);
    }
    return count;
}

static void note_revoked(struct transaction *transaction, const uint8_t *block)
{
    const struct jbd2 *journal = transaction->journal;
    size_t width = journal->features & FEATURE_64BIT ? 8 : 4;
    size_t end = min_u64(load_be32(block + REVOKE_USED_BYTES), payload_bytes(journal));
    for (size_t at = REVOKE_RECORDS; at + width <= end && transaction->revoked_count < MOST_REVOKED;
         at += width) {
        uint64_t revoked = width == 8 ? load_be64(block + at) : load_be32(block + at);
        if (journal->reader->wants(&transaction->batch, revoked, true))
            transaction->revoked[transaction->revoked_count++] = revoked;
    }
}

/* False unless headers of this transaction lead from its start exactly to its commit block. */
static bool walk(struct transaction *transaction)
{
    struct jbd2 *journal = transaction->journal;
    uint8_t *block = workspace_buffer(journal->fs->workspace, BUFFER_LOG);
    uint32_t done = 0;
    for (; done < transaction->blocks; done++) {
        uint32_t position = advance(journal, transaction->start.position, done);
        if (!read_block(journal, position, block) ||
            load_be32(block + HEADER_SEQUENCE) != transaction->start.sequence ||
            !header_is_intact(journal, block))
            return false;
        if (type_of(block) == DESCRIPTOR)
            done += walk_tags(transaction, block, position);
        else if (type_of(block) != REVOKE)
            return false;
        else if (!transaction->walks)
            note_revoked(transaction, block);
    }
    transaction->walks++;
    return done == transaction->blocks;
}

static bool replay_from(struct jbd2 *journal, struct jbd2_mark start)
{
    if (!start.position || start.sequence != journal->waiting.sequence)
        return false;
    struct transaction transaction = {
        .journal = journal,
        .batch = {.fs = journal->fs, .source = SOURCE_LOG},
        .start = start,
        .blocks = distance(journal, start.position, journal->waiting.position),
    };
    if (transaction.blocks > MOST_TRANSACTION_BLOCKS || !walk(&transaction))
        return false;

    if (journal->waiting_stamp_ns)
        tracker_date(&transaction.batch, journal->waiting_stamp_ns);
    do
        transaction.batch.found_nodes = false;
    while (walk(&transaction) && transaction.batch.found_nodes && transaction.walks <= MOST_WALKS);
    tracker_finish(&transaction.batch);
    journal->fs->workspace->commits++;
    return true;
}

static void replay_waiting(struct jbd2 *journal)
{
    struct jbd2_mark commit = journal->waiting;
    if (!replay_from(journal, journal->expected))
        replay_from(journal, journal->sighted);
    journal->expected =
        (struct jbd2_mark){commit.sequence + 1, advance(journal, commit.position, 1)};
    journal->waiting.position = 0;
    journal->blocks_heard = 0;
}

/* Without async_commit, a client writes the commit block only once the rest is on the disk. */
static bool waiting_is_complete(const struct jbd2 *journal)
{
    if (!(journal->features & FEATURE_ASYNC_COMMIT))
        return true;
    struct jbd2_mark start = journal->expected;
    if (!start.position || start.sequence != journal->waiting.sequence)
        start = journal->sighted;
    return start.position && start.sequence == journal->waiting.sequence &&
           journal->blocks_heard > distance(journal, start.position, journal->waiting.position);
}

/* 0 if it cannot be a time: not every writer fills it in properly. */
static uint64_t commit_stamp_ns(const uint8_t *block)
{
    uint64_t seconds = load_be64(block + COMMIT_SECONDS);
    uint32_t nanoseconds = load_be32(block + COMMIT_NANOSECONDS);
    bool valid = seconds && seconds < UINT64_MAX / SECOND && nanoseconds < SECOND;
    return valid ? seconds * SECOND + nanoseconds : 0;
}

static void saw_header(struct jbd2 *journal, const uint8_t *header, uint32_t position)
{
    struct jbd2_mark mark = {load_be32(header + HEADER_SEQUENCE), position};
    if (journal->waiting.position && mark.sequence != journal->waiting.sequence)
        replay_waiting(journal);
    if (journal->expected.position &&
        journal->expected.sequence - mark.sequence - 1 < REPEAT_WINDOW)
        return;

    struct jbd2_mark *sighted = &journal->sighted;
    if (type_of(header) == COMMIT) {
        journal->waiting = mark;
        journal->waiting_stamp_ns = commit_stamp_ns(header);
    } else if (!sighted->position || sighted->sequence != mark.sequence ||
               distance(journal, position, sighted->position) <
                   distance(journal, sighted->position, position)) {
        *sighted = mark;
    }
}

static bool parse_superblock(struct jbd2 *journal, const uint8_t *sb)
{
    const struct file_system *fs = journal->fs;
    journal->features = type_of(sb) == SUPERBLOCK_V2 ? load_be32(sb + SB_INCOMPAT) : 0;
    journal->checksum_seed = crc32c_update(CRC32C_START, sb + SB_UUID, UUID_BYTES);
    journal->first = load_be32(sb + SB_FIRST);
    journal->end = load_be32(sb + SB_BLOCKS);
    if (journal->features & FEATURE_FAST_COMMIT) {
        uint32_t reserved = load_be32(sb + SB_FAST_COMMIT_BLOCKS);
        journal->end -= min_u64(journal->end, reserved ? reserved : DEFAULT_FAST_COMMIT_BLOCKS);
    }
    return (type_of(sb) == SUPERBLOCK_V1 || type_of(sb) == SUPERBLOCK_V2) &&
           !(journal->features & ~FEATURES_KNOWN) &&
           load_be32(sb + SB_BLOCK_SIZE) == fs->block_bytes && journal->first > 0 &&
           journal->first < journal->end && journal->end <= fs->log.bytes / fs->block_bytes;
}

/* The client sets the features when it mounts, and moves the tail as it checkpoints. */
static void load_superblock(struct jbd2 *journal)
{
    struct file_system *fs = journal->fs;
    uint32_t old_first = journal->first, old_end = journal->end;
    uint8_t sb[SECTOR_BYTES];
    fs->follows_log = file_system_read_log(fs, sb, 0, sizeof(sb)) && parse_superblock(journal, sb);

    uint32_t tail = fs->follows_log ? load_be32(sb + SB_TAIL) : 0;
    if (!tail)
        tracker_log_emptied(fs);
    if (!tail || journal->first != old_first || journal->end != old_end) {
        journal->expected = journal->sighted = journal->waiting = (struct jbd2_mark){0};
        journal->blocks_heard = 0;
    }
    if (!journal->expected.position && tail && tail >= journal->first && tail < journal->end)
        journal->expected = (struct jbd2_mark){load_be32(sb + SB_TAIL_SEQUENCE), tail};
}

void jbd2_start(struct jbd2 *journal, struct file_system *fs, const struct jbd2_reader *reader)
{
    journal->fs = fs;
    journal->reader = reader;
    load_superblock(journal);
}

void jbd2_saw_write(struct jbd2 *journal, uint64_t start, uint64_t end)
{
    struct file_system *fs = journal->fs;
    if (start == 0)
        load_superblock(journal);

    for (uint64_t position = max_u64(divide_up(start, fs->block_bytes), journal->first);
         fs->follows_log && position < journal->end && position * fs->block_bytes < end;
         position++) {
        uint8_t header[SECTOR_BYTES];
        if (!file_system_read_log(fs, header, position * fs->block_bytes, sizeof(header)))
            continue;
        enum block_type type = type_of(header);
        if (type == DESCRIPTOR || type == REVOKE || type == COMMIT)
            saw_header(journal, header, (uint32_t)position);
        journal->blocks_heard++;
        if (journal->waiting.position && waiting_is_complete(journal))
            replay_waiting(journal);
    }
}
