/* SPDX-License-Identifier: BSD-3-Clause */
#include "snoop/xfs_items.h"

enum {
    FORMAT_REGIONS = 2,
    FORMAT_INODE_FIELDS = 4,

    ITEM_INODE = 0x123b,
    FIELD_EXTENTS = 0x4,
    FIELD_TREE_ROOT = 0x8,
};

enum { REGION_FORMAT, REGION_CORE, REGION_FORK };

struct xfs_checkpoint *xfs_items_find(struct xfs_items *items, uint32_t id)
{
    for (size_t i = 0; i < XFS_MOST_CHECKPOINTS; i++)
        if (items->checkpoints[i].serial && items->checkpoints[i].id == id)
            return &items->checkpoints[i];
    return NULL;
}

void xfs_items_start(struct xfs_items *items, uint32_t id)
{
    struct xfs_checkpoint *oldest = items->checkpoints, *same = xfs_items_find(items, id);
    for (size_t i = 1; i < XFS_MOST_CHECKPOINTS; i++)
        if (items->checkpoints[i].serial < oldest->serial)
            oldest = &items->checkpoints[i];
    *(same ? same : oldest) = (struct xfs_checkpoint){.serial = ++items->started, .id = id};
}

static void fill(uint8_t *buffer, size_t room, size_t at, const uint8_t *bytes, size_t length)
{
    if (at < room)
        memcpy(buffer + at, bytes, min_u64(length, room - at));
}

void xfs_checkpoint_append(struct xfs_checkpoint *checkpoint, const uint8_t *bytes, size_t length)
{
    size_t at = checkpoint->region_bytes;
    if (checkpoint->region == REGION_FORMAT)
        fill(checkpoint->format, sizeof(checkpoint->format), at, bytes, length);
    else if (checkpoint->region == REGION_CORE)
        fill(checkpoint->core, sizeof(checkpoint->core), at, bytes, length);
    else if (checkpoint->region == REGION_FORK)
        fill(checkpoint->fork, sizeof(checkpoint->fork), at, bytes, length);
    checkpoint->region_bytes += length;
}

bool xfs_checkpoint_end_region(struct xfs_checkpoint *checkpoint, bool little_endian,
                               struct xfs_inode_parts *parts)
{
    const uint8_t *format = checkpoint->format;
    size_t bytes = checkpoint->region_bytes;
    checkpoint->region_bytes = 0;
    if (!bytes || !checkpoint->past_header) {
        checkpoint->past_header |= bytes != 0;
        return false;
    }

    unsigned region = checkpoint->region++;
    if (checkpoint->region >= xfs_load16(format + FORMAT_REGIONS, little_endian))
        checkpoint->region = REGION_FORMAT;

    bool has_fork =
        xfs_load32(format + FORMAT_INODE_FIELDS, little_endian) & (FIELD_EXTENTS | FIELD_TREE_ROOT);
    *parts = (struct xfs_inode_parts){
        .core = checkpoint->core,
        .little_endian = little_endian,
        .logged = true,
        .fork = checkpoint->fork,
        .fork_bytes = has_fork ? min_u64(bytes, sizeof(checkpoint->fork)) : 0,
    };
    return xfs_load16(format, little_endian) == ITEM_INODE &&
           region == (has_fork ? REGION_FORK : REGION_CORE);
}
