/* SPDX-License-Identifier: BSD-3-Clause */
#include "snoop/ext_super.h"

#include "util/crc32c.h"
#include "util/endian.h"

enum {
    SUPER_OFFSET = 1024,
    SUPER_MAGIC = 0xef53,

    SB_BLOCKS = 0x04,
    SB_FIRST_BLOCK = 0x14,
    SB_LOG_BLOCK_SIZE = 0x18,
    SB_GROUP_BLOCKS = 0x20,
    SB_GROUP_INODES = 0x28,
    SB_MAGIC = 0x38,
    SB_REVISION = 0x4c,
    SB_FIRST_INODE = 0x54,
    SB_INODE_SIZE = 0x58,
    SB_GROUP_NUMBER = 0x5a,
    SB_COMPAT = 0x5c,
    SB_INCOMPAT = 0x60,
    SB_RO_COMPAT = 0x64,
    SB_UUID = 0x68,
    SB_LABEL = 0x78,
    SB_RESERVED_DESCRIPTORS = 0xce,
    SB_JOURNAL_INODE = 0xe0,
    SB_HASH_SEED = 0xec,
    SB_DESCRIPTOR_SIZE = 0xfe,
    SB_FIRST_META_GROUP = 0x104,
    SB_MADE_AT = 0x108,
    SB_BLOCKS_HIGH = 0x150,
    SB_LOG_FLEX_GROUPS = 0x174,
    SB_BACKUP_GROUPS = 0x24c,
    SB_CHECKSUM_SEED = 0x270,
    SB_CHECKSUM = 0x3fc,
};

enum {
    COMPAT_JOURNAL = 0x4,
    COMPAT_SPARSE_SUPER2 = 0x200,
    INCOMPAT_META_BG = 0x10,
    INCOMPAT_64BIT = 0x80,
    INCOMPAT_FLEX_BG = 0x200,
    INCOMPAT_CHECKSUM_SEED = 0x2000,
    INCOMPAT_OF_EXT3 = 0x16,
    RO_COMPAT_SPARSE_SUPER = 0x1,
    RO_COMPAT_METADATA_CSUM = 0x400,
    RO_COMPAT_OF_EXT3 = 0x7,
};

static const struct feature_name compat_names[] = {
    {COMPAT_JOURNAL, "has_journal"},
    {0x8, "ext_attr"},
    {0x10, "resize_inode"},
    {0x20, "dir_index"},
    {COMPAT_SPARSE_SUPER2, "sparse_super2"},
    {0x400, "fast_commit"},
    {0x800, "stable_inodes"},
    {0x1000, "orphan_file"},
    {0, NULL},
};

/* A file system with any other incompatible feature is left alone. */
static const struct feature_name incompat_names[] = {
    {0x2, "filetype"},
    {0x4, "needs_recovery"},
    {INCOMPAT_META_BG, "meta_bg"},
    {0x40, "extent"},
    {INCOMPAT_64BIT, "64bit"},
    {0x100, "mmp"},
    {INCOMPAT_FLEX_BG, "flex_bg"},
    {0x400, "ea_inode"},
    {INCOMPAT_CHECKSUM_SEED, "metadata_csum_seed"},
    {0x4000, "large_dir"},
    {0x8000, "inline_data"},
    {0x10000, "encrypt"},
    {0x20000, "casefold"},
    {0, NULL},
};

static const struct feature_name ro_compat_names[] = {
    {RO_COMPAT_SPARSE_SUPER, "sparse_super"},
    {0x2, "large_file"},
    {0x8, "huge_file"},
    {0x10, "uninit_bg"},
    {0x20, "dir_nlink"},
    {0x40, "extra_isize"},
    {0x100, "quota"},
    {0x200, "bigalloc"},
    {RO_COMPAT_METADATA_CSUM, "metadata_csum"},
    {0x1000, "read-only"},
    {0x2000, "project"},
    {0x4000, "shared_blocks"},
    {0x8000, "verity"},
    {0x10000, "orphan_present"},
    {0, NULL},
};

static bool parse_features(struct ext_super *super, const uint8_t *sb)
{
    super->compat = load_le32(sb + SB_COMPAT);
    super->incompat = load_le32(sb + SB_INCOMPAT);
    super->ro_compat = load_le32(sb + SB_RO_COMPAT);
    super->checksums = super->ro_compat & RO_COMPAT_METADATA_CSUM;
    super->intact = !super->checksums ||
                    crc32c_update(CRC32C_START, sb, SB_CHECKSUM) == load_le32(sb + SB_CHECKSUM);
    super->checksum_seed = super->incompat & INCOMPAT_CHECKSUM_SEED
                               ? load_le32(sb + SB_CHECKSUM_SEED)
                               : crc32c_update(CRC32C_START, sb + SB_UUID, sizeof(super->uuid));
    super->journal_inode = super->compat & COMPAT_JOURNAL ? load_le32(sb + SB_JOURNAL_INODE) : 0;
    return features_are_known(super->incompat, incompat_names);
}

static bool parse_identity(struct ext_super *super, const uint8_t *sb)
{
    uint32_t log_block_size = load_le32(sb + SB_LOG_BLOCK_SIZE);
    if (log_block_size > 6)
        return false;
    bool original = load_le32(sb + SB_REVISION) == 0;
    struct ext_identity *fixed = &super->fixed;
    *fixed = (struct ext_identity){
        .block_bytes = UINT32_C(1024) << log_block_size,
        .first_block = load_le32(sb + SB_FIRST_BLOCK),
        .group_blocks = load_le32(sb + SB_GROUP_BLOCKS),
        .group_inodes = load_le32(sb + SB_GROUP_INODES),
        .inode_bytes = original ? 128 : load_le16(sb + SB_INODE_SIZE),
        .descriptor_bytes =
            super->incompat & INCOMPAT_64BIT ? load_le16(sb + SB_DESCRIPTOR_SIZE) : 32,
        .made_at = load_le32(sb + SB_MADE_AT),
    };
    memcpy(fixed->hash_seed, sb + SB_HASH_SEED, sizeof(fixed->hash_seed));
    super->first_inode = original ? 11 : load_le32(sb + SB_FIRST_INODE);

    return fixed->first_block <= SUPER_OFFSET / fixed->block_bytes && fixed->group_blocks >= 8 &&
           fixed->group_inodes > 0 && fixed->group_inodes <= 8 * fixed->block_bytes &&
           is_power_of_two_within(fixed->inode_bytes, 128, fixed->block_bytes) &&
           is_power_of_two_within(fixed->descriptor_bytes, 32, 1024);
}

static bool parse_geometry(struct ext_super *super, const uint8_t *sb)
{
    const struct ext_identity *fixed = &super->fixed;
    unsigned log_flex = super->incompat & INCOMPAT_FLEX_BG ? sb[SB_LOG_FLEX_GROUPS] : 0;
    super->blocks = load_le32(sb + SB_BLOCKS);
    if (super->incompat & INCOMPAT_64BIT)
        super->blocks |= (uint64_t)load_le32(sb + SB_BLOCKS_HIGH) << 32;
    if (log_flex > 31 || super->blocks < 8 || super->blocks > SLOT_SPAN / fixed->block_bytes)
        return false;

    super->groups = divide_up(super->blocks - fixed->first_block, fixed->group_blocks);
    super->flex_groups = UINT64_C(1) << log_flex;
    super->table_blocks =
        divide_up((uint64_t)fixed->group_inodes * fixed->inode_bytes, fixed->block_bytes);
    super->descriptors_per_block = fixed->block_bytes / fixed->descriptor_bytes;
    super->descriptor_blocks = divide_up(super->groups, super->descriptors_per_block);
    super->classic_descriptor_blocks = super->incompat & INCOMPAT_META_BG
                                           ? load_le32(sb + SB_FIRST_META_GROUP)
                                           : super->descriptor_blocks;
    super->reserved_descriptor_blocks = load_le16(sb + SB_RESERVED_DESCRIPTORS);
    super->backup_groups[0] = load_le32(sb + SB_BACKUP_GROUPS);
    super->backup_groups[1] = load_le32(sb + SB_BACKUP_GROUPS + 4);
    return super->groups <= UINT32_MAX / fixed->group_inodes &&
           super->classic_descriptor_blocks <= super->descriptor_blocks;
}

bool ext_super_parse(struct ext_super *super, const uint8_t *head)
{
    const uint8_t *sb = head + SUPER_OFFSET;
    memcpy(super->uuid, sb + SB_UUID, sizeof(super->uuid));
    memcpy(super->label, sb + SB_LABEL, sizeof(super->label));
    return load_le16(sb + SB_MAGIC) == SUPER_MAGIC && load_le16(sb + SB_GROUP_NUMBER) == 0 &&
           parse_features(super, sb) && parse_identity(super, sb) && parse_geometry(super, sb);
}

const char *ext_super_name(const struct ext_super *super)
{
    if (super->incompat & ~INCOMPAT_OF_EXT3 || super->ro_compat & ~RO_COMPAT_OF_EXT3)
        return "ext4";
    return super->compat & COMPAT_JOURNAL ? "ext3" : "ext2";
}

void ext_super_describe(const struct ext_super *super, struct file_system_details *details)
{
    memcpy(details->label, super->label, sizeof(super->label));
    details_add_features(details, super->compat, compat_names);
    details_add_features(details, super->incompat, incompat_names);
    details_add_features(details, super->ro_compat, ro_compat_names);
    details->inode_bytes = super->fixed.inode_bytes;
    details->nanoseconds = super->fixed.inode_bytes > 128;
    if (!(super->compat & COMPAT_JOURNAL))
        details->journal_state = "none";
    else if (!super->journal_inode)
        details->journal_state = "external";
}

uint64_t ext_group_of(const struct ext_super *super, uint64_t block)
{
    return (block - min_u64(block, super->fixed.first_block)) / super->fixed.group_blocks;
}

uint64_t ext_group_start(const struct ext_super *super, uint64_t group)
{
    return super->fixed.first_block + group * super->fixed.group_blocks;
}

static bool has_superblock(const struct ext_super *super, uint64_t group)
{
    /* The powers of a prime are the divisors of its highest power. */
    static const uint32_t power_of_3 = 3486784401, power_of_5 = 1220703125, power_of_7 = 1977326743;
    uint32_t number = (uint32_t)group;
    if (number == 0)
        return true;
    if (super->compat & COMPAT_SPARSE_SUPER2)
        return number == super->backup_groups[0] || number == super->backup_groups[1];
    return !(super->ro_compat & RO_COMPAT_SPARSE_SUPER) || power_of_3 % number == 0 ||
           power_of_5 % number == 0 || power_of_7 % number == 0;
}

static uint64_t after_superblock(const struct ext_super *super, uint64_t group)
{
    if (group == 0)
        return SUPER_OFFSET / super->fixed.block_bytes + 1;
    return ext_group_start(super, group) + has_superblock(super, group);
}

uint64_t ext_group_header_end(const struct ext_super *super, uint64_t group)
{
    uint64_t end = after_superblock(super, group), per_block = super->descriptors_per_block;
    if (group >= super->classic_descriptor_blocks * per_block) {
        uint64_t member = group % per_block;
        return end + (member <= 1 || member == per_block - 1);
    }
    if (end > ext_group_start(super, group))
        end += super->classic_descriptor_blocks + super->reserved_descriptor_blocks;
    return end;
}

uint64_t ext_descriptor_block(const struct ext_super *super, uint64_t index)
{
    if (index < super->classic_descriptor_blocks)
        return after_superblock(super, 0) + index;
    return after_superblock(super, index * super->descriptors_per_block);
}

bool ext_descriptor_index(const struct ext_super *super, uint64_t block, uint64_t *index)
{
    *index = block - after_superblock(super, 0);
    if (*index >= super->classic_descriptor_blocks)
        *index = ext_group_of(super, block) / super->descriptors_per_block;
    return *index < super->descriptor_blocks && ext_descriptor_block(super, *index) == block;
}

bool ext_guess_table_group(const struct ext_super *super, uint64_t block, uint64_t *group)
{
    uint64_t leader = ext_group_of(super, block) & ~(super->flex_groups - 1);
    uint64_t members = min_u64(super->flex_groups, super->groups - leader);
    uint64_t tables = ext_group_header_end(super, leader) + 2 * members;
    uint64_t member = (block - min_u64(block, tables)) / super->table_blocks;

    /* Tables that step around the headers of later groups end up a little further on. */
    *group = leader + min_u64(member, members - 1);
    return member <= members + members / 4;
}
