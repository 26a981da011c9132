/* SPDX-License-Identifier: BSD-3-Clause */
#include "snoop/ext.h"

#include "snoop/ext_inode.h"
#include "snoop/jbd2.h"
#include "util/endian.h"

enum {
    ROOT_INODE = 2,

    /* A descriptor's fields. The high half of each is a fixed way further on. */
    GROUP_BLOCK_BITMAP = 0x0,
    GROUP_INODE_BITMAP = 0x4,
    GROUP_INODE_TABLE = 0x8,
    GROUP_HIGH_HALVES = 0x20,

    /* These cover a small disk at once, wherever its tables are. */
    DESCRIPTOR_BLOCKS_AT_START = 8,
};

struct ext {
    struct file_system fs;
    struct ext_super super;
    struct jbd2 journal;
    uint32_t mapped_journal_inode;
};

static struct ext *ext_of(const struct file_system *fs)
{
    return CONTAINER_OF(fs, struct ext, fs);
}

/* Group descriptors */

static uint64_t descriptor_field(const struct ext_super *super, const uint8_t *block, size_t member,
                                 size_t field)
{
    const uint8_t *low = block + member * super->fixed.descriptor_bytes + field;
    bool wide = super->fixed.descriptor_bytes > GROUP_HIGH_HALVES;
    return load_le32(low) | (wide ? (uint64_t)load_le32(low + GROUP_HIGH_HALVES) << 32 : 0);
}

static void add_bitmap(struct ext *ext, const uint8_t *block, size_t member, size_t field)
{
    file_system_add_child(&ext->fs, PIECE_BITMAP, 0, 0,
                          descriptor_field(&ext->super, block, member, field), 1);
}

static void see_descriptors(struct ext *ext, uint64_t index, const uint8_t *block)
{
    const struct ext_super *super = &ext->super;
    uint64_t first_group = index * super->descriptors_per_block;
    size_t count = min_u64(super->descriptors_per_block, super->groups - first_group);

    /* Tables come first in case the list is cut short, and neighbours together so they merge. */
    piece_list_clear(&ext->fs.workspace->children);
    for (size_t i = 0; i < count; i++)
        file_system_add_child(&ext->fs, PIECE_INODES, 0, (first_group + i) * super->table_blocks,
                              descriptor_field(super, block, i, GROUP_INODE_TABLE),
                              super->table_blocks);
    for (size_t leader = 0; leader < count; leader += super->flex_groups) {
        size_t end = min_u64(count, leader + super->flex_groups);
        for (size_t i = leader; i < end; i++)
            add_bitmap(ext, block, i, GROUP_BLOCK_BITMAP);
        for (size_t i = leader; i < end; i++)
            add_bitmap(ext, block, i, GROUP_INODE_BITMAP);
    }
    tracker_see_metadata(&ext->fs, index);
}

static const uint8_t *fetch_block(struct ext *ext, uint64_t block)
{
    struct file_system *fs = &ext->fs;
    uint8_t *buffer = workspace_buffer(fs->workspace, BUFFER_FETCH);
    bool fetched = block < ext->super.blocks &&
                   file_system_fetch(fs, buffer, block * fs->block_bytes, fs->block_bytes);
    return fetched ? buffer : NULL;
}

static void learn_descriptors(struct ext *ext, uint64_t index)
{
    if (tracker_knows_metadata(&ext->fs, index))
        return;
    const uint8_t *block = fetch_block(ext, ext_descriptor_block(&ext->super, index));
    if (block)
        see_descriptors(ext, index, block);
}

/* Blocks */

static const struct piece *piece_of_block(struct ext *ext, uint64_t block)
{
    uint64_t end = UINT64_MAX;
    return file_system_piece_at(&ext->fs, block * ext->fs.block_bytes, &end);
}

static void see_inodes(struct batch *batch, uint64_t table_block, const uint8_t *block)
{
    struct ext *ext = ext_of(batch->fs);
    const struct ext_super *super = &ext->super;
    size_t per_block = ext->fs.block_bytes / super->fixed.inode_bytes;
    uint64_t group = table_block / super->table_blocks;
    uint64_t first = table_block % super->table_blocks * per_block;

    for (size_t i = 0; i < per_block && first + i < super->fixed.group_inodes; i++) {
        uint32_t number = (uint32_t)(group * super->fixed.group_inodes + first + i + 1);
        struct inode_image image;
        if ((number >= super->first_inode || number == ROOT_INODE) &&
            ext_decode_inode(&ext->fs, super, number, block + i * super->fixed.inode_bytes, &image))
            tracker_see_inode(batch, &image);
    }
}

static void take_block(struct batch *batch, uint64_t block, const uint8_t *image)
{
    struct ext *ext = ext_of(batch->fs);
    const struct piece *piece = piece_of_block(ext, block);
    uint64_t index;

    if (ext_descriptor_index(&ext->super, block, &index)) {
        see_descriptors(ext, index, image);
    } else if (piece && piece->level) {
        tracker_see_node(batch, *piece, image);
    } else if (piece && piece->role == PIECE_INODES) {
        uint64_t skipped = ext->fs.slot_base + block * ext->fs.block_bytes - piece->address;
        tracker_mark_used(&ext->fs, piece->key);
        see_inodes(batch, (piece->file_offset + skipped) / ext->fs.block_bytes, image);
    }
}

static bool wants_piece(const struct batch *batch, const struct piece *piece)
{
    return piece->role == PIECE_INODES || (piece->level && tracker_wants_node(batch, piece));
}

/* For a block that nothing owns. If it is not wanted, `next` is the first that might be. */
static bool wants_unowned(struct batch *batch, uint64_t block, uint64_t *next)
{
    struct ext *ext = ext_of(batch->fs);
    const struct ext_super *super = &ext->super;
    uint64_t group = ext_group_of(super, block), index;

    *next = block + 1;
    if (block < ext_group_header_end(super, group))
        return ext_descriptor_index(super, block, &index) &&
               (batch->source != SOURCE_HOME_READ || !tracker_knows_metadata(&ext->fs, index));

    uint64_t table_group;
    if (!ext_guess_table_group(super, block, &table_group)) {
        *next = ext_group_start(super, group + 1);
        return false;
    }
    index = table_group / super->descriptors_per_block;
    learn_descriptors(ext, index);
    if (!piece_of_block(ext, block) && super->flex_groups > super->descriptors_per_block && index)
        learn_descriptors(ext, index - 1);
    const struct piece *piece = piece_of_block(ext, block);
    return piece && wants_piece(batch, piece);
}

static bool wants_logged(struct batch *batch, uint64_t block, bool first_walk)
{
    struct ext *ext = ext_of(batch->fs);
    if (block >= ext->super.blocks)
        return false;
    const struct piece *piece = piece_of_block(ext, block);
    if (!first_walk)
        return piece && piece->role == PIECE_UNREAD_NODE;
    uint64_t next;
    return piece ? wants_piece(batch, piece) : wants_unowned(batch, block, &next);
}

static void ext_saw_home(struct file_system *fs, uint64_t start, uint64_t end, enum source source)
{
    struct batch batch = {.fs = fs, .source = source};
    uint8_t *image = workspace_buffer(fs->workspace, BUFFER_IMAGE);
    unsigned shift = (unsigned)__builtin_ctz(fs->block_bytes);
    bool took_any = false;

    /* A block that is read in parts counts with the last of them. */
    uint64_t end_block = (end + (source == SOURCE_HOME_READ ? 0 : fs->block_bytes - 1)) >> shift;
    for (uint64_t block = start >> shift, next; block < end_block; block = next) {
        uint64_t stop = fs->bytes;
        const struct piece *piece = file_system_piece_at(fs, block << shift, &stop);
        next = stop >> shift;
        if (piece ? wants_piece(&batch, piece) : wants_unowned(&batch, block, &next)) {
            if (file_system_read(fs, image, block << shift, fs->block_bytes))
                take_block(&batch, block, image);
            took_any = true;
            next = block + 1;
        }
        next = min_u64(next, stop >> shift);
    }
    if (took_any)
        tracker_finish(&batch);
}

static uint64_t ext_fixed_metadata_bytes(const struct file_system *fs, uint64_t offset)
{
    const struct ext_super *super = &ext_of(fs)->super;
    uint64_t group = ext_group_of(super, offset / fs->block_bytes);
    uint64_t end = min_u64(ext_group_header_end(super, group), super->blocks) * fs->block_bytes;
    return end - min_u64(end, offset);
}

/* The journal */

static bool fetch_inode(struct ext *ext, uint32_t number, struct inode_image *image)
{
    const struct ext_super *super = &ext->super;
    uint64_t group = (number - 1) / super->fixed.group_inodes;
    uint64_t offset =
        (uint64_t)((number - 1) % super->fixed.group_inodes) * super->fixed.inode_bytes;
    if (group >= super->groups)
        return false;

    const uint8_t *block =
        fetch_block(ext, ext_descriptor_block(super, group / super->descriptors_per_block));
    if (!block)
        return false;
    uint64_t table =
        descriptor_field(super, block, group % super->descriptors_per_block, GROUP_INODE_TABLE);
    block = fetch_block(ext, table + offset / ext->fs.block_bytes);
    return block &&
           ext_decode_inode(&ext->fs, super, number, block + offset % ext->fs.block_bytes, image);
}

/* Maps the journal as far as it has no holes. */
static void map_journal(struct ext *ext)
{
    struct file_system *fs = &ext->fs;
    struct batch batch = {.fs = fs, .source = SOURCE_HOME_READ};
    struct inode_image image;

    mapping_free(&fs->log);
    stash_clear(&fs->workspace->stash);
    ext->mapped_journal_inode = ext->super.journal_inode;
    if (!ext->super.journal_inode || !fetch_inode(ext, ext->super.journal_inode, &image) ||
        image.kind != BLOCK_FILE_DATA)
        return;

    /* An earlier try may have come while the journal was still being made. */
    struct files *files = &fs->workspace->files;
    struct file *earlier = files_find(files, fs->slot_base + image.number);
    if (earlier)
        files_clear_layout(files, earlier, NULL);
    image.kind = BLOCK_JOURNAL;
    tracker_see_inode(&batch, &image);
    tracker_finish(&batch);

    const struct file *file =
        tracker_fetch_layout(fs, fs->slot_base + image.number, MAPPING_MAX_SEGMENTS);
    if (!file)
        return;
    files_for_each_piece(piece, files, file)
        if (!piece->level &&
            (piece->file_offset != fs->log.bytes ||
             !mapping_append(&fs->log, piece->address - fs->slot_base, piece->bytes)))
            return;
}

static void ext_saw_log(struct file_system *fs, uint64_t start, uint64_t end)
{
    jbd2_saw_write(&ext_of(fs)->journal, start, end);
}

/* The file system */

static bool ext_recognises(const uint8_t *head)
{
    struct ext_super super;
    return ext_super_parse(&super, head);
}

static bool ext_load(struct file_system *fs, const uint8_t *head)
{
    struct ext *ext = ext_of(fs);
    struct ext_super super;
    bool first = !fs->bytes;
    if (!ext_super_parse(&super, head) ||
        (first ? !super.intact : memcmp(&super.fixed, &ext->super.fixed, sizeof(super.fixed)) != 0))
        return false;

    /* A client may change its superblock while that is being written. */
    if (super.intact)
        ext->super = super;
    fs->name = ext_super_name(&ext->super);
    fs->block_bytes = ext->super.fixed.block_bytes;
    fs->bytes = ext->super.blocks * fs->block_bytes;
    memcpy(fs->uuid, ext->super.uuid, sizeof(fs->uuid));
    return fs->bytes <= fs->volume->bytes;
}

static void ext_start(struct file_system *fs, bool missed_news)
{
    static const struct jbd2_reader reader = {.wants = wants_logged, .take = take_block};
    struct ext *ext = ext_of(fs);

    if (!ext->journal.fs)
        for (uint64_t i = 0; i < min_u64(ext->super.descriptor_blocks, DESCRIPTOR_BLOCKS_AT_START);
             i++)
            learn_descriptors(ext, i);

    bool remap = ext->mapped_journal_inode != ext->super.journal_inode ||
                 (ext->super.journal_inode && !fs->follows_log);
    if (remap)
        map_journal(ext);
    if (remap || missed_news || !ext->journal.fs)
        jbd2_start(&ext->journal, fs, &reader);
}

static void ext_describe(const struct file_system *fs, struct file_system_details *details)
{
    ext_super_describe(&ext_of(fs)->super, details);
}

const struct file_system_type ext_type = {
    .state_bytes = sizeof(struct ext),
    .logs_nodes = true,
    .recognises = ext_recognises,
    .load = ext_load,
    .start = ext_start,
    .saw_home = ext_saw_home,
    .saw_log = ext_saw_log,
    .fixed_metadata_bytes = ext_fixed_metadata_bytes,
    .decode_node = ext_decode_node,
    .describe = ext_describe,
};
