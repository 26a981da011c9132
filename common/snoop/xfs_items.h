/* SPDX-License-Identifier: BSD-3-Clause */
/* Puts the inode items of an XFS log back together.
 *
 * A checkpoint is a series of items, and an item a series of regions, of which the first gives its
 * type and their number. Each region is one operation, or several if it spans records. A few
 * checkpoints can be under way at once.
 *
 * An inode is passed on as soon as it is whole. Waiting for the commit would take memory without
 * bound, and a client that crashes before it has still read the file.
 */
#pragma once

#include "snoop/xfs_inode.h"

enum {
    XFS_MOST_CHECKPOINTS = 4, /* as many as Linux writes at once */
    XFS_FORMAT_BYTES = 8,     /* the part of an item's first region that we need */
};

struct xfs_checkpoint {
    uint64_t serial; /* 0 if unused */
    uint32_t id;
    bool past_header;
    unsigned region; /* within the item */
    size_t region_bytes;
    uint8_t format[XFS_FORMAT_BYTES];
    uint8_t core[XFS_CORE_BYTES];
    uint8_t fork[XFS_MOST_FORK_BYTES + 72]; /* a tree's root is logged with a longer header */
};

/* Zeroed, it follows no checkpoint. */
struct xfs_items {
    struct xfs_checkpoint checkpoints[XFS_MOST_CHECKPOINTS];
    uint64_t started;
};

/* Displaces the oldest checkpoint if there are too many. */
void xfs_items_start(struct xfs_items *items, uint32_t id);

/* NULL if its start was missed. */
struct xfs_checkpoint *xfs_items_find(struct xfs_items *items, uint32_t id);

/* Adds to the current region. */
void xfs_checkpoint_append(struct xfs_checkpoint *checkpoint, const uint8_t *bytes, size_t length);

/* True if that completes an inode, which `parts` then points to. */
bool xfs_checkpoint_end_region(struct xfs_checkpoint *checkpoint, bool little_endian,
                               struct xfs_inode_parts *parts);
