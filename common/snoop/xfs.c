/* SPDX-License-Identifier: BSD-3-Clause */
#include "snoop/xfs.h"

#include "snoop/xfs_log.h"

#define MOST_LOG_BYTES (2 * GIB)

enum { GROUP_HEADER_SECTORS = 4 };

struct xfs {
    struct file_system fs;
    struct xfs_super super;
    struct xfs_log log;
};

static struct xfs *xfs_of(const struct file_system *fs)
{
    return CONTAINER_OF(fs, struct xfs, fs);
}

static uint64_t group_bytes(const struct file_system *fs)
{
    return (uint64_t)xfs_of(fs)->super.fixed.group_blocks * fs->block_bytes;
}

/* False if the cluster does not start with an inode. */
static bool see_inodes(struct batch *batch, uint64_t cluster)
{
    struct file_system *fs = batch->fs;
    const struct xfs_super *super = &xfs_of(fs)->super;
    uint8_t *buffer = workspace_buffer(fs->workspace, BUFFER_IMAGE);
    for (uint64_t done = 0; done < super->cluster_bytes; done += super->fixed.inode_bytes) {
        struct inode_image image;
        if (done % PAGE_BYTES == 0 && !file_system_read(fs, buffer, cluster + done, PAGE_BYTES))
            return false;
        if (xfs_decode_home(fs, super, cluster + done, buffer + done % PAGE_BYTES, &image))
            tracker_see_inode(batch, &image);
        else if (!done)
            return false;
    }
    return true;
}

static bool see_cluster(struct batch *batch, uint64_t cluster)
{
    struct file_system *fs = batch->fs;
    uint64_t stand_in = cluster / fs->block_bytes;
    bool found = see_inodes(batch, cluster);

    piece_list_clear(&fs->workspace->children);
    if (found)
        file_system_add_child(fs, PIECE_INODES, 0, 0, stand_in,
                              xfs_of(fs)->super.cluster_bytes / fs->block_bytes);
    if (found || tracker_knows_metadata(fs, stand_in))
        tracker_see_metadata(fs, stand_in);
    return found;
}

/* For a range that no file owns. Clusters are aligned within their group, and move whole and in
 * requests of their own. So one look settles a request for data, and a small one needs none. */
static void see_clusters(struct batch *batch, uint64_t start, uint64_t end)
{
    uint64_t bytes = xfs_of(batch->fs)->super.cluster_bytes;
    if (end - start < bytes)
        return;
    uint64_t group = round_down(start, group_bytes(batch->fs));
    for (uint64_t cluster = group + round_up(start - group, bytes);
         cluster + bytes <= end && see_cluster(batch, cluster); cluster += bytes)
        continue;
}

static void see_node(struct batch *batch, struct piece node)
{
    struct file_system *fs = batch->fs;
    uint8_t *block = workspace_buffer(fs->workspace, BUFFER_IMAGE);
    if (tracker_wants_node(batch, &node) &&
        file_system_read(fs, block, node.address - fs->slot_base, node.bytes))
        tracker_see_node(batch, node, block);
}

static void xfs_saw_home(struct file_system *fs, uint64_t start, uint64_t end, enum source source)
{
    struct batch batch = {.fs = fs, .source = source};
    for (uint64_t stop = end; start < end; start = stop, stop = end) {
        const struct piece *piece = file_system_piece_at(fs, start, &stop);
        if (!piece || piece->role == PIECE_INODES)
            see_clusters(&batch, start, stop);
        else if (piece->level)
            see_node(&batch, *piece);
    }
    tracker_finish(&batch);
}

static void xfs_saw_log(struct file_system *fs, uint64_t start, uint64_t end)
{
    xfs_log_saw_write(&xfs_of(fs)->log, start, end);
}

static uint64_t xfs_fixed_metadata_bytes(const struct file_system *fs, uint64_t offset)
{
    uint64_t headers = round_up(
        (uint64_t)GROUP_HEADER_SECTORS * xfs_of(fs)->super.fixed.sector_bytes, fs->block_bytes);
    return headers - min_u64(headers, offset % group_bytes(fs));
}

static bool xfs_decode_tree_node(struct file_system *fs, const struct piece *node,
                                 const uint8_t *block)
{
    return xfs_decode_node(fs, &xfs_of(fs)->super, node, block);
}

/* The log leaves out a fork that is the same as at home. */
static bool xfs_fetch_root(struct file_system *fs, uint64_t inode, uint32_t generation)
{
    const struct xfs_super *super = &xfs_of(fs)->super;
    uint8_t *buffer = workspace_buffer(fs->workspace, BUFFER_FETCH);
    uint64_t offset = xfs_inode_offset(super, inode);
    struct inode_image image;
    return file_system_fetch(fs, buffer, offset, super->fixed.inode_bytes) &&
           xfs_decode_home(fs, super, offset, buffer, &image) && image.generation == generation &&
           image.kind != BLOCK_UNKNOWN;
}

static bool xfs_recognises(const uint8_t *head)
{
    struct xfs_super super;
    return xfs_super_parse(&super, head);
}

static bool xfs_load(struct file_system *fs, const uint8_t *head)
{
    struct xfs *xfs = xfs_of(fs);
    struct xfs_super super;
    if (!xfs_super_parse(&super, head) ||
        (fs->bytes && memcmp(&super.fixed, &xfs->super.fixed, sizeof(super.fixed)) != 0))
        return false;

    xfs->super = super;
    fs->name = "xfs";
    fs->block_bytes = super.fixed.block_bytes;
    fs->bytes = super.blocks * fs->block_bytes;
    memcpy(fs->uuid, super.uuid, sizeof(fs->uuid));
    return fs->bytes <= fs->volume->bytes;
}

static void xfs_start(struct file_system *fs, bool missed_news)
{
    struct xfs *xfs = xfs_of(fs);
    const struct xfs_identity *fixed = &xfs->super.fixed;
    if (fs->follows_log && !missed_news)
        return;

    uint64_t block = xfs_linear_block(&xfs->super, fixed->log_block);
    uint64_t bytes = (uint64_t)fixed->log_blocks * fs->block_bytes;
    if (!fs->follows_log && block && block != UINT64_MAX && bytes <= MOST_LOG_BYTES &&
        fixed->log_blocks <= xfs->super.blocks - block)
        fs->follows_log = mapping_append(&fs->log, block * fs->block_bytes, bytes);
    xfs_log_start(&xfs->log, fs, &xfs->super);
}

static void xfs_describe(const struct file_system *fs, struct file_system_details *details)
{
    xfs_super_describe(&xfs_of(fs)->super, details);
}

const struct file_system_type xfs_type = {
    .state_bytes = sizeof(struct xfs),
    .recognises = xfs_recognises,
    .load = xfs_load,
    .start = xfs_start,
    .saw_home = xfs_saw_home,
    .saw_log = xfs_saw_log,
    .fixed_metadata_bytes = xfs_fixed_metadata_bytes,
    .decode_node = xfs_decode_tree_node,
    .fetch_root = xfs_fetch_root,
    .describe = xfs_describe,
};
