/* SPDX-License-Identifier: BSD-3-Clause */
#include "snoop/xfs_super.h"

#include "util/endian.h"

enum {
    SB_BLOCK_SIZE = 4,
    SB_BLOCKS = 8,
    SB_UUID = 32,
    SB_LOG_BLOCK = 48,
    SB_GROUP_BLOCKS = 84,
    SB_LOG_BLOCKS = 96,
    SB_VERSION = 100,
    SB_SECTOR_SIZE = 102,
    SB_INODE_SIZE = 104,
    SB_LABEL = 108,
    SB_GROUP_SHIFT = 124,
    SB_BEING_MADE = 126,
    SB_INODE_ALIGNMENT = 180,
    SB_RO_COMPAT = 212,
    SB_INCOMPAT = 216,
    SB_METADATA_UUID = 248,

    INCOMPAT_METADATA_UUID = 0x4,
    LEAST_GROUP_BLOCKS = 64,
    CLUSTER_INODES = 32,
    SMALL_CLUSTER_BYTES = 8 * KIB,
};

/* A file system with any other incompatible feature is left alone. */
static const struct feature_name incompat_names[] = {
    {0x1, "ftype"},     {0x2, "sparse"},       {INCOMPAT_METADATA_UUID, "meta_uuid"},
    {0x8, "bigtime"},   {0x10, "needsrepair"}, {0x20, "nrext64"},
    {0x40, "exchange"}, {0x80, "parent"},      {0, NULL},
};

static const struct feature_name ro_compat_names[] = {
    {0x1, "finobt"}, {0x2, "rmapbt"}, {0x4, "reflink"}, {0x8, "inobtcount"}, {0, NULL},
};

static bool parse_identity(struct xfs_super *super, const uint8_t *sb)
{
    struct xfs_identity *fixed = &super->fixed;
    *fixed = (struct xfs_identity){
        .log_block = load_be64(sb + SB_LOG_BLOCK),
        .log_blocks = load_be32(sb + SB_LOG_BLOCKS),
        .block_bytes = load_be32(sb + SB_BLOCK_SIZE),
        .sector_bytes = load_be16(sb + SB_SECTOR_SIZE),
        .inode_bytes = load_be16(sb + SB_INODE_SIZE),
        .group_blocks = load_be32(sb + SB_GROUP_BLOCKS),
        .group_shift = sb[SB_GROUP_SHIFT],
    };
    memcpy(fixed->metadata_uuid,
           sb + (super->incompat & INCOMPAT_METADATA_UUID ? SB_METADATA_UUID : SB_UUID),
           sizeof(fixed->metadata_uuid));
    return is_power_of_two_within(fixed->block_bytes, KIB, 64 * KIB) &&
           is_power_of_two_within(fixed->sector_bytes, SECTOR_BYTES, fixed->block_bytes) &&
           is_power_of_two_within(fixed->inode_bytes, 512, min_u64(fixed->block_bytes, 2 * KIB)) &&
           fixed->group_blocks >= LEAST_GROUP_BLOCKS &&
           fixed->group_shift == 32U - (unsigned)__builtin_clz(fixed->group_blocks - 1);
}

/* A client uses the larger size only if mkfs aligned the inodes for it. */
static uint64_t cluster_bytes(const struct xfs_identity *fixed, uint64_t alignment_blocks)
{
    uint64_t bytes = (uint64_t)CLUSTER_INODES * fixed->inode_bytes;
    if (alignment_blocks < bytes / fixed->block_bytes)
        bytes = SMALL_CLUSTER_BYTES;
    return max_u64(bytes, fixed->block_bytes);
}

bool xfs_super_parse(struct xfs_super *super, const uint8_t *head)
{
    memcpy(super->uuid, head + SB_UUID, sizeof(super->uuid));
    memcpy(super->label, head + SB_LABEL, sizeof(super->label));
    super->incompat = load_be32(head + SB_INCOMPAT);
    super->ro_compat = load_be32(head + SB_RO_COMPAT);
    super->blocks = load_be64(head + SB_BLOCKS);
    if (memcmp(head, "XFSB", 4) != 0 || (load_be16(head + SB_VERSION) & 0xf) != 5 ||
        head[SB_BEING_MADE] || !features_are_known(super->incompat, incompat_names) ||
        !parse_identity(super, head))
        return false;
    super->cluster_bytes = cluster_bytes(&super->fixed, load_be32(head + SB_INODE_ALIGNMENT));
    return super->blocks >= LEAST_GROUP_BLOCKS &&
           super->blocks <= SLOT_SPAN / super->fixed.block_bytes;
}

void xfs_super_describe(const struct xfs_super *super, struct file_system_details *details)
{
    memcpy(details->label, super->label, sizeof(super->label));
    details_add_features(details, super->incompat, incompat_names);
    details_add_features(details, super->ro_compat, ro_compat_names);
    details->inode_bytes = super->fixed.inode_bytes;
    details->nanoseconds = true;
    if (!super->fixed.log_block)
        details->journal_state = "external";
}

uint64_t xfs_linear_block(const struct xfs_super *super, uint64_t block)
{
    uint64_t group = block >> super->fixed.group_shift;
    uint64_t within = block - (group << super->fixed.group_shift);
    uint64_t linear = group * super->fixed.group_blocks + within;
    return within < super->fixed.group_blocks && linear < super->blocks ? linear : UINT64_MAX;
}

uint64_t xfs_inode_offset(const struct xfs_super *super, uint64_t number)
{
    uint64_t per_block = super->fixed.block_bytes / super->fixed.inode_bytes;
    uint64_t block = xfs_linear_block(super, number / per_block);
    if (block == UINT64_MAX)
        return UINT64_MAX;
    return block * super->fixed.block_bytes + number % per_block * super->fixed.inode_bytes;
}
