/* SPDX-License-Identifier: BSD-3-Clause */
#include "snoop/xfs_inode.h"

#include "util/clock.h"
#include "util/crc32c.h"

enum {
    INODE_MAGIC = 0x494e,
    INODE_MODE = 2,
    INODE_FORMAT = 5,
    INODE_WIDE_EXTENTS = 24,
    INODE_ATIME = 32,
    INODE_CTIME = 48,
    INODE_SIZE = 56,
    INODE_EXTENTS = 76,
    INODE_FORK_WORDS = 82, /* of 8 bytes; 0 if the data fork has all the room */
    INODE_FLAGS = 90,
    INODE_GENERATION = 92,
    INODE_CHECKSUM = 100,
    INODE_FLAGS2 = 120,
    INODE_NUMBER = 152,
    INODE_UUID = 160,

    FORMAT_EXTENTS = 2,
    FORMAT_TREE = 3,
    FLAG_REALTIME = 0x1, /* its data is on another device */
    FLAG2_REFLINK = 0x2,
    FLAG2_BIGTIME = 0x8,
    FLAG2_WIDE_EXTENTS = 0x10,
};

enum {
    NODE_LEVEL = 4, /* followed by the count of entries, as at the start of a root at home */
    NODE_UUID = 40,
    NODE_OWNER = 56,
    NODE_CHECKSUM = 64,
    NODE_HEADER_BYTES = 72,
    ROOT_HEADER_BYTES = 4,
    ENTRY_BYTES = 16, /* an extent, or a key and a pointer */
    MOST_LEVELS = 9,
};

#define BIGTIME_EPOCH_NS ((UINT64_C(1) << 31) * SECOND)

/* An extent packs a flag, 54 bits of file offset, 52 of block number and 21 of length. */
static bool decode_extents(struct file_system *fs, const struct xfs_super *super,
                           const uint8_t *entries, uint64_t count, size_t bytes)
{
    if (count > bytes / ENTRY_BYTES)
        return false;
    for (uint64_t i = 0, file_end = 0; i < count; i++) {
        uint64_t high = load_be64(entries + i * ENTRY_BYTES);
        uint64_t low = load_be64(entries + i * ENTRY_BYTES + 8);
        uint64_t file_block = high << 1 >> 10, length = low & 0x1fffff;
        uint64_t block = xfs_linear_block(super, (high & 0x1ff) << 43 | low >> 21);
        if (file_block < file_end ||
            !file_system_add_child(fs, high >> 63 ? PIECE_UNWRITTEN : PIECE_DATA, 0, file_block,
                                   block, length))
            return false;
        file_end = file_block + length;
    }
    return true;
}

/* `counts` holds the level and the number of entries. Keys fill the first half of the room for
 * entries, and pointers the second. */
static bool decode_level(struct file_system *fs, const struct xfs_super *super,
                         const uint8_t *counts, const uint8_t *entries, size_t bytes)
{
    unsigned level = load_be16(counts);
    size_t count = load_be16(counts + 2), room = bytes / ENTRY_BYTES;
    if (!level)
        return decode_extents(fs, super, entries, count, bytes);
    if (level > MOST_LEVELS || count > room)
        return false;
    for (size_t i = 0; i < count; i++) {
        uint64_t key = load_be64(entries + 8 * i);
        uint64_t block = xfs_linear_block(super, load_be64(entries + 8 * (room + i)));
        if ((i && key <= load_be64(entries + 8 * (i - 1))) ||
            !file_system_add_child(fs, PIECE_NODE, level, key, block, 1))
            return false;
    }
    return true;
}

static bool checksum_matches(const uint8_t *bytes, size_t length, size_t field)
{
    return ~crc32c_update_around(CRC32C_START, bytes, length, field, 4) == load_le32(bytes + field);
}

static bool bears_uuid(const struct xfs_super *super, const uint8_t *field)
{
    return !memcmp(field, super->fixed.metadata_uuid, sizeof(super->fixed.metadata_uuid));
}

bool xfs_decode_node(struct file_system *fs, const struct xfs_super *super,
                     const struct piece *node, const uint8_t *block)
{
    return !memcmp(block, "BMA3", 4) && bears_uuid(super, block + NODE_UUID) &&
           load_be64(block + NODE_OWNER) == node->key - fs->slot_base &&
           load_be16(block + NODE_LEVEL) + 1 == node->level &&
           checksum_matches(block, fs->block_bytes, NODE_CHECKSUM) &&
           decode_level(fs, super, block + NODE_LEVEL, block + NODE_HEADER_BYTES,
                        fs->block_bytes - NODE_HEADER_BYTES);
}

static uint16_t core16(const struct xfs_inode_parts *parts, size_t field)
{
    return xfs_load16(parts->core + field, parts->little_endian);
}

static uint32_t core32(const struct xfs_inode_parts *parts, size_t field)
{
    return xfs_load32(parts->core + field, parts->little_endian);
}

static uint64_t core64(const struct xfs_inode_parts *parts, size_t field)
{
    return parts->little_endian ? load_le64(parts->core + field) : load_be64(parts->core + field);
}

static uint64_t decode_time(const struct xfs_inode_parts *parts, size_t field)
{
    if (core64(parts, INODE_FLAGS2) & FLAG2_BIGTIME)
        return max_u64(core64(parts, field), BIGTIME_EPOCH_NS) - BIGTIME_EPOCH_NS;
    int32_t seconds = (int32_t)core32(parts, field);
    return seconds < 0 ? 0 : (uint64_t)seconds * SECOND + core32(parts, field + 4);
}

static bool decode_fork(struct file_system *fs, const struct xfs_super *super,
                        const struct xfs_inode_parts *parts, struct inode_image *image)
{
    unsigned format = parts->core[INODE_FORMAT];
    uint64_t extents = core64(parts, INODE_FLAGS2) & FLAG2_WIDE_EXTENTS
                           ? core64(parts, INODE_WIDE_EXTENTS)
                           : core32(parts, INODE_EXTENTS);
    bool owns_blocks = image->kind != BLOCK_UNKNOWN && extents &&
                       (format == FORMAT_EXTENTS || format == FORMAT_TREE) &&
                       !(core16(parts, INODE_FLAGS) & FLAG_REALTIME);
    image->has_root = !owns_blocks || parts->fork_bytes;
    if (!owns_blocks || !parts->fork_bytes)
        return true;

    /* The core counts the extents that are on the disk, and a fork in the log lists just those. */
    if (format == FORMAT_EXTENTS)
        return decode_extents(fs, super, parts->fork, extents, parts->fork_bytes);
    size_t header = parts->logged ? NODE_HEADER_BYTES : ROOT_HEADER_BYTES;
    return parts->fork_bytes > header &&
           decode_level(fs, super, parts->fork + (parts->logged ? NODE_LEVEL : 0),
                        parts->fork + header, parts->fork_bytes - header);
}

bool xfs_decode_inode(struct file_system *fs, const struct xfs_super *super,
                      const struct xfs_inode_parts *parts, struct inode_image *image)
{
    if (core16(parts, 0) != INODE_MAGIC || !bears_uuid(super, parts->core + INODE_UUID))
        return false;
    *image = (struct inode_image){
        .number = core64(parts, INODE_NUMBER),
        .generation = core32(parts, INODE_GENERATION),
        .kind = kind_of_mode(core16(parts, INODE_MODE)),
        .bytes = core64(parts, INODE_SIZE),
        .atime_ns = decode_time(parts, INODE_ATIME),
        .ctime_ns = decode_time(parts, INODE_CTIME),
        .shares_blocks = core64(parts, INODE_FLAGS2) & FLAG2_REFLINK,
    };
    piece_list_clear(&fs->workspace->children);
    return image->number && xfs_inode_offset(super, image->number) != UINT64_MAX &&
           decode_fork(fs, super, parts, image);
}

bool xfs_decode_home(struct file_system *fs, const struct xfs_super *super, uint64_t offset,
                     const uint8_t *inode, struct inode_image *image)
{
    size_t room = super->fixed.inode_bytes - XFS_CORE_BYTES;
    size_t words = inode[INODE_FORK_WORDS];
    struct xfs_inode_parts parts = {
        .core = inode,
        .fork = inode + XFS_CORE_BYTES,
        .fork_bytes = words ? min_u64(8 * words, room) : room,
    };
    return xfs_decode_inode(fs, super, &parts, image) &&
           xfs_inode_offset(super, image->number) == offset &&
           checksum_matches(inode, super->fixed.inode_bytes, INODE_CHECKSUM);
}
