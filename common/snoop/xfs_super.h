/* SPDX-License-Identifier: BSD-3-Clause */
/* The superblock of XFS, and the geometry that follows from it. */
#pragma once

#include "snoop/file_system.h"

struct xfs_super {
    /* These stay the same for the life of a file system, so together they tell a new one. */
    struct xfs_identity {
        uint8_t metadata_uuid[16];
        uint64_t log_block; /* as XFS numbers blocks; 0 if the log is external */
        uint32_t log_blocks;
        uint32_t block_bytes;
        uint32_t sector_bytes;
        uint32_t inode_bytes;
        uint32_t group_blocks;
        uint32_t group_shift;
    } fixed;

    uint8_t uuid[16];
    char label[12];
    uint32_t incompat, ro_compat;
    uint64_t blocks;
    uint64_t cluster_bytes; /* of the inodes that are read and written together */
};

/* False unless the geometry makes sense, and we know every feature that changes the format. */
bool xfs_super_parse(struct xfs_super *super, const uint8_t *head);
void xfs_super_describe(const struct xfs_super *super, struct file_system_details *details);

/* XFS numbers a block by its group and its place in that, with gaps between groups. This counts
 * from the start of the volume instead, and gives UINT64_MAX if there is no such block. */
uint64_t xfs_linear_block(const struct xfs_super *super, uint64_t block);

/* Where an inode lies; UINT64_MAX likewise. */
uint64_t xfs_inode_offset(const struct xfs_super *super, uint64_t number);
