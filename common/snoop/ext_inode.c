/* SPDX-License-Identifier: BSD-3-Clause */
#include "snoop/ext_inode.h"

#include <sys/stat.h>

#include "util/clock.h"
#include "util/crc32c.h"
#include "util/endian.h"

enum {
    INODE_MODE = 0x00,
    INODE_SIZE = 0x04,
    INODE_ATIME = 0x08,
    INODE_CTIME = 0x0c,
    INODE_DTIME = 0x14,
    INODE_LINKS = 0x1a,
    INODE_FLAGS = 0x20,
    INODE_MAP = 0x28,
    INODE_GENERATION = 0x64,
    INODE_SIZE_HIGH = 0x6c,
    INODE_CHECKSUM = 0x7c,
    INODE_EXTRA_SIZE = 0x80, /* the first of the fields that a small inode lacks */
    INODE_CHECKSUM_HIGH = 0x82,
    INODE_CTIME_EXTRA = 0x84,
    INODE_ATIME_EXTRA = 0x8c,

    MAP_BYTES = 60,
    FLAG_EXTENTS = 0x80000,
    FLAG_HOLDS_ATTRIBUTE = 0x200000, /* its time fields are put to other uses */
    FLAG_INLINE_DATA = 0x10000000,
};

enum {
    EXTENT_MAGIC = 0xf30a,
    EXTENT_BYTES = 12, /* of the header, and of each entry */
    EXTENT_MAX_DEPTH = 5,
    EXTENT_MAX_WRITTEN = 32768,

    DIRECT_BLOCKS = 12,
    INDIRECT_MAX_DEPTH = 3,

    /* Added to the level of an indirect block, to tell it from a node of an extent tree. */
    INDIRECT_LEVELS = 8,
};

static bool add_extent(struct file_system *fs, const uint8_t *entry, unsigned depth)
{
    uint32_t file_block = load_le32(entry);
    if (depth) {
        uint64_t node = load_le32(entry + 4) | (uint64_t)load_le16(entry + 8) << 32;
        return file_system_add_child(fs, PIECE_NODE, depth, file_block, node, 1);
    }
    uint64_t block = load_le32(entry + 8) | (uint64_t)load_le16(entry + 6) << 32;
    unsigned length = load_le16(entry + 4);
    if (length > EXTENT_MAX_WRITTEN)
        return file_system_add_child(fs, PIECE_UNWRITTEN, 0, file_block, block,
                                     length - EXTENT_MAX_WRITTEN);
    return file_system_add_child(fs, PIECE_DATA, 0, file_block, block, length);
}

static unsigned extent_depth(const uint8_t *node)
{
    return load_le16(node + 6);
}

static bool decode_extents(struct file_system *fs, const uint8_t *node, size_t bytes)
{
    size_t count = load_le16(node + 2);
    if (load_le16(node) != EXTENT_MAGIC || count >= bytes / EXTENT_BYTES ||
        extent_depth(node) > EXTENT_MAX_DEPTH)
        return false;
    for (size_t i = 1; i <= count; i++) {
        const uint8_t *entry = node + i * EXTENT_BYTES;
        bool in_order = i == 1 || load_le32(entry) > load_le32(entry - EXTENT_BYTES);
        if (!in_order || !add_extent(fs, entry, extent_depth(node)))
            return false;
    }
    return true;
}

/* Adds pointers that each lead through `depth` indirect blocks, and advances `file_block`. */
static bool decode_pointers(struct file_system *fs, const uint8_t *pointers, size_t count,
                            unsigned depth, uint64_t *file_block)
{
    uint64_t span = 1;
    for (unsigned i = 0; i < depth; i++)
        span *= fs->block_bytes / 4;
    for (size_t i = 0; i < count; i++, *file_block += span) {
        uint32_t block = load_le32(pointers + 4 * i);
        if (block && !file_system_add_child(fs, PIECE_DATA, depth ? INDIRECT_LEVELS + depth : 0,
                                            *file_block, block, 1))
            return false;
    }
    return true;
}

static bool decode_block_map(struct file_system *fs, const uint8_t *map)
{
    uint64_t file_block = 0;
    bool valid = decode_pointers(fs, map, DIRECT_BLOCKS, 0, &file_block);
    for (size_t depth = 1; valid && depth <= INDIRECT_MAX_DEPTH; depth++)
        valid = decode_pointers(fs, map + 4 * (DIRECT_BLOCKS + depth - 1), 1, depth, &file_block);
    return valid;
}

bool ext_decode_node(struct file_system *fs, const struct piece *node, const uint8_t *block)
{
    if (node->level < INDIRECT_LEVELS)
        return extent_depth(block) + 1 == node->level && decode_extents(fs, block, fs->block_bytes);
    uint64_t file_block = node->file_offset / fs->block_bytes;
    return decode_pointers(fs, block, fs->block_bytes / 4, node->level - INDIRECT_LEVELS - 1U,
                           &file_block);
}

static size_t used_bytes(const struct ext_super *super, const uint8_t *inode)
{
    size_t bytes = super->fixed.inode_bytes;
    if (bytes == INODE_EXTRA_SIZE)
        return bytes;
    return min_u64(bytes, INODE_EXTRA_SIZE + load_le16(inode + INODE_EXTRA_SIZE));
}

static bool checksum_matches(const struct ext_super *super, uint32_t number, const uint8_t *inode)
{
    uint8_t prefix[8];
    store_le32(prefix, number);
    memcpy(prefix + 4, inode + INODE_GENERATION, 4);
    uint32_t crc = crc32c_update(super->checksum_seed, prefix, sizeof(prefix));
    crc = crc32c_update_around(crc, inode, INODE_EXTRA_SIZE, INODE_CHECKSUM, 2);

    const uint8_t *extra = inode + INODE_EXTRA_SIZE;
    size_t extra_bytes = super->fixed.inode_bytes - INODE_EXTRA_SIZE;
    uint32_t stored = load_le16(inode + INODE_CHECKSUM);
    if (used_bytes(super, inode) < INODE_CHECKSUM_HIGH + 2)
        return (crc32c_update(crc, extra, extra_bytes) & 0xffff) == stored;
    stored |= (uint32_t)load_le16(inode + INODE_CHECKSUM_HIGH) << 16;
    return crc32c_update_around(crc, extra, extra_bytes, INODE_CHECKSUM_HIGH - INODE_EXTRA_SIZE,
                                2) == stored;
}

static uint64_t decode_time(const uint8_t *inode, size_t used, size_t field, size_t extra_field)
{
    uint32_t extra = used >= extra_field + 4 ? load_le32(inode + extra_field) : 0;
    int64_t seconds = (int32_t)load_le32(inode + field) + ((int64_t)(extra & 3) << 32);
    return seconds < 0 ? 0 : (uint64_t)seconds * SECOND + (extra >> 2);
}

static enum block_kind kind_of(const struct ext_super *super, const uint8_t *inode)
{
    /* While an unlinked file is still open, its deletion time holds an inode number instead. */
    bool deleted = !load_le16(inode + INODE_LINKS) &&
                   load_le32(inode + INODE_DTIME) > super->groups * super->fixed.group_inodes;
    if (deleted || load_le32(inode + INODE_FLAGS) & FLAG_HOLDS_ATTRIBUTE)
        return BLOCK_UNKNOWN;
    return kind_of_mode(load_le16(inode + INODE_MODE));
}

bool ext_decode_inode(struct file_system *fs, const struct ext_super *super, uint32_t number,
                      const uint8_t *inode, struct inode_image *image)
{
    size_t used = used_bytes(super, inode);
    *image = (struct inode_image){
        .number = number,
        .generation = load_le32(inode + INODE_GENERATION),
        .kind = kind_of(super, inode),
        .bytes = load_le32(inode + INODE_SIZE) | (uint64_t)load_le32(inode + INODE_SIZE_HIGH) << 32,
        .atime_ns = decode_time(inode, used, INODE_ATIME, INODE_ATIME_EXTRA),
        .ctime_ns = decode_time(inode, used, INODE_CTIME, INODE_CTIME_EXTRA),
        .has_root = true,
    };
    piece_list_clear(&fs->workspace->children);

    uint16_t mode = load_le16(inode + INODE_MODE);
    if (mode && super->checksums && !checksum_matches(super, number, inode))
        return false;
    uint32_t flags = load_le32(inode + INODE_FLAGS);
    if (image->kind == BLOCK_UNKNOWN || flags & FLAG_INLINE_DATA ||
        (S_ISLNK(mode) && image->bytes < MAP_BYTES))
        return true;
    return flags & FLAG_EXTENTS ? decode_extents(fs, inode + INODE_MAP, MAP_BYTES)
                                : decode_block_map(fs, inode + INODE_MAP);
}
