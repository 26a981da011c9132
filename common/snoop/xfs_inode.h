/* SPDX-License-Identifier: BSD-3-Clause */
/* Decodes the inodes of XFS, at home and in the log, and the B-trees that list their extents. */
#pragma once

#include "snoop/tracker.h"
#include "snoop/xfs_super.h"
#include "util/endian.h"

enum { XFS_CORE_BYTES = 176, XFS_MOST_FORK_BYTES = 2048 - XFS_CORE_BYTES };

/* An inode is a core, and a fork that lists its extents or holds the root of a tree of them. */
struct xfs_inode_parts {
    const uint8_t *core;
    bool little_endian; /* the log has the core in the client's byte order */
    bool logged;        /* and a tree's root with a longer header */
    const uint8_t *fork;
    size_t fork_bytes; /* 0 if it was not logged */
};

static inline uint16_t xfs_load16(const uint8_t *bytes, bool little_endian)
{
    return little_endian ? load_le16(bytes) : load_be16(bytes);
}

static inline uint32_t xfs_load32(const uint8_t *bytes, bool little_endian)
{
    return little_endian ? load_le32(bytes) : load_be32(bytes);
}

/* Both also put the root in the workspace's list of children. False if it is no inode of this file
 * system, is damaged, or does not belong at that offset. */
bool xfs_decode_inode(struct file_system *fs, const struct xfs_super *super,
                      const struct xfs_inode_parts *parts, struct inode_image *image);
bool xfs_decode_home(struct file_system *fs, const struct xfs_super *super, uint64_t offset,
                     const uint8_t *inode, struct inode_image *image);

bool xfs_decode_node(struct file_system *fs, const struct xfs_super *super,
                     const struct piece *node, const uint8_t *block);
