/* SPDX-License-Identifier: BSD-3-Clause */
/* The superblock of ext2, ext3 and ext4, and the geometry that follows from it by arithmetic. */
#pragma once

#include "snoop/file_system.h"

struct ext_super {
    /* These stay the same for the life of a file system, so together they tell a new one. */
    struct ext_identity {
        uint32_t block_bytes;
        uint32_t first_block; /* of group 0 */
        uint32_t group_blocks;
        uint32_t group_inodes;
        uint32_t inode_bytes;
        uint32_t descriptor_bytes;
        uint32_t made_at;
        uint8_t hash_seed[16];
    } fixed;

    uint8_t uuid[16];
    char label[16];
    uint32_t compat, incompat, ro_compat;
    bool intact; /* by its checksum, if it has one */
    bool checksums;
    uint32_t checksum_seed;

    uint64_t blocks;
    uint64_t groups;
    uint64_t flex_groups; /* whose bitmaps and inode tables are kept together */
    uint64_t table_blocks;
    uint64_t descriptors_per_block;
    uint64_t descriptor_blocks;
    uint64_t classic_descriptor_blocks; /* those that follow the superblock; meta_bg has the rest */
    uint32_t reserved_descriptor_blocks;
    uint32_t backup_groups[2];
    uint32_t first_inode;   /* that is not reserved */
    uint32_t journal_inode; /* 0 unless the journal is internal */
};

/* False unless the geometry makes sense, and we know every feature that changes the format. */
bool ext_super_parse(struct ext_super *super, const uint8_t *head);

const char *ext_super_name(const struct ext_super *super);
void ext_super_describe(const struct ext_super *super, struct file_system_details *details);

uint64_t ext_group_of(const struct ext_super *super, uint64_t block);
uint64_t ext_group_start(const struct ext_super *super, uint64_t group);

/* The end of the superblock and descriptors, or their copies, with which a group may start. */
uint64_t ext_group_header_end(const struct ext_super *super, uint64_t group);

/* Where the first copy of a block of group descriptors lies. */
uint64_t ext_descriptor_block(const struct ext_super *super, uint64_t index);

/* The reverse. False for any other block. */
bool ext_descriptor_index(const struct ext_super *super, uint64_t block, uint64_t *index);

/* The group whose inode table mke2fs would put at about this block. False if it would put none. */
bool ext_guess_table_group(const struct ext_super *super, uint64_t block, uint64_t *group);
