/* SPDX-License-Identifier: BSD-3-Clause */
#include "snoop/partitions.h"

#include <stdio.h>

#include "snoop/file_system.h"
#include "snoop/lvm.h"
#include "util/endian.h"

enum {
    MBR_ENTRIES = 446,
    MBR_ENTRY_BYTES = 16,
    MBR_PRIMARIES = 4,
    MBR_SIGNATURE = 510,
    MBR_TYPE_GPT = 0xee,

    GPT_OWN_SECTOR = 24,
    GPT_ENTRIES_SECTOR = 72,
    GPT_ENTRY_COUNT = 80,
    GPT_ENTRY_SIZE = 84,
    GPT_ENTRY_BYTES = 128,
    GPT_ENTRY_FIRST = 32,
    GPT_ENTRY_LAST = 40,
    GPT_MOST_TABLE_BYTES = 32 * KIB, /* twice the usual */

    LARGE_SECTOR_BYTES = 4096,
};

struct scan {
    struct layout *layout;
    const struct workspace *workspace;
};

struct mbr_entry {
    uint8_t type; /* 0 if unused */
    uint64_t first;
    uint64_t count;
};

/* Number 0 is the whole disk. */
static void add_area(struct scan *scan, unsigned number, uint64_t offset, uint64_t bytes)
{
    struct disk_volume volume = {.kind = number ? "partition" : "disk"};
    if (number)
        snprintf(volume.name, sizeof(volume.name), "%u", number);
    mapping_append(&volume.mapping, offset, bytes);
    layout_add(scan->layout, &volume);
}

static void add_partition(struct scan *scan, unsigned number, uint64_t first, uint64_t count)
{
    uint64_t sector_bytes = scan->layout->sector_bytes;
    uint64_t sectors = scan->workspace->disk_bytes / sector_bytes;
    if (first && first < sectors && count && scan->layout->volume_count < LAYOUT_MAX_VOLUMES)
        add_area(scan, number, first * sector_bytes,
                 min_u64(count, sectors - first) * sector_bytes);
}

/* Checksums are not checked: a wrong entry merely names a volume in which nothing is found. */
static bool read_gpt(struct scan *scan, uint32_t sector_bytes)
{
    static const uint8_t unused[16];
    uint8_t bytes[PAGE_BYTES];
    if (!workspace_read(scan->workspace, bytes, sector_bytes, SECTOR_BYTES) ||
        memcmp(bytes, "EFI PART", 8) != 0 || load_le64(bytes + GPT_OWN_SECTOR) != 1)
        return false;
    uint64_t table = load_le64(bytes + GPT_ENTRIES_SECTOR) * sector_bytes;
    uint64_t entry_bytes = load_le32(bytes + GPT_ENTRY_SIZE);
    uint64_t table_bytes =
        min_u64(load_le32(bytes + GPT_ENTRY_COUNT) * entry_bytes, GPT_MOST_TABLE_BYTES);
    if (entry_bytes < GPT_ENTRY_BYTES || sizeof(bytes) % entry_bytes)
        return false;

    scan->layout->table = "gpt";
    scan->layout->sector_bytes = sector_bytes;
    layout_watch(scan->layout, table);
    for (uint64_t at = 0; at < table_bytes; at += entry_bytes) {
        const uint8_t *entry = bytes + at % sizeof(bytes);
        if (entry == bytes && !workspace_read(scan->workspace, bytes, table + at, sizeof(bytes)))
            break;
        uint64_t first = load_le64(entry + GPT_ENTRY_FIRST),
                 last = load_le64(entry + GPT_ENTRY_LAST);
        if (memcmp(entry, unused, sizeof(unused)) != 0 && first <= last)
            add_partition(scan, (unsigned)(at / entry_bytes + 1), first, last - first + 1);
    }
    return true;
}

/* False if the sector is no partition table. The boot sectors of FAT and NTFS end alike. */
static bool read_mbr_entries(const struct scan *scan, uint64_t offset, struct mbr_entry *entries)
{
    uint8_t sector[SECTOR_BYTES];
    if (!workspace_read(scan->workspace, sector, offset, sizeof(sector)) ||
        load_le16(sector + MBR_SIGNATURE) != 0xaa55)
        return false;
    bool any = false;
    for (size_t i = 0; i < MBR_PRIMARIES; i++) {
        const uint8_t *entry = sector + MBR_ENTRIES + i * MBR_ENTRY_BYTES;
        if (entry[0] & 0x7f)
            return false;
        uint32_t count = load_le32(entry + 12);
        entries[i] = (struct mbr_entry){count ? entry[4] : 0, load_le32(entry + 8), count};
        any |= entries[i].type != 0;
    }
    return any;
}

static bool is_extended(struct mbr_entry entry)
{
    return entry.type == 0x05 || entry.type == 0x0f || entry.type == 0x85;
}

static void read_logical_partitions(struct scan *scan, uint64_t extended_first)
{
    unsigned number = MBR_PRIMARIES + 1;
    uint64_t sector = extended_first;
    for (int links = 0; links < LAYOUT_MAX_VOLUMES; links++) {
        struct mbr_entry entries[MBR_PRIMARIES];
        layout_watch(scan->layout, sector * scan->layout->sector_bytes);
        if (!read_mbr_entries(scan, sector * scan->layout->sector_bytes, entries))
            return;
        if (entries[0].type)
            add_partition(scan, number++, sector + entries[0].first, entries[0].count);
        if (!is_extended(entries[1]))
            return;
        sector = extended_first + entries[1].first;
    }
}

/* How many partitions start with something that we know, if sectors are of that size. */
static int count_recognised(const struct scan *scan, const struct mbr_entry *entries,
                            uint64_t sector_bytes)
{
    int count = 0;
    for (size_t i = 0; i < MBR_PRIMARIES; i++) {
        struct mbr_entry links[MBR_PRIMARIES];
        uint8_t head[FILE_SYSTEM_HEAD_BYTES];
        uint64_t offset = entries[i].first * sector_bytes;
        if (is_extended(entries[i]))
            count += read_mbr_entries(scan, offset, links);
        else if (entries[i].type && workspace_read(scan->workspace, head, offset, sizeof(head)))
            count += file_system_recognises(head) || lvm_recognises(head);
    }
    return count;
}

/* An MBR does not say how large its sectors are. While both sizes would fit the disk and nothing
 * tells them apart, a file system that appears at either place settles it. */
static uint32_t guess_sector_bytes(struct scan *scan, const struct mbr_entry *entries)
{
    for (size_t i = 0; i < MBR_PRIMARIES; i++)
        if (entries[i].type && (entries[i].first + entries[i].count) * LARGE_SECTOR_BYTES >
                                   scan->workspace->disk_bytes)
            return SECTOR_BYTES;
    int small = count_recognised(scan, entries, SECTOR_BYTES);
    if (count_recognised(scan, entries, LARGE_SECTOR_BYTES) > small)
        return LARGE_SECTOR_BYTES;
    for (size_t i = 0; !small && i < MBR_PRIMARIES; i++)
        if (entries[i].type)
            layout_watch(scan->layout, entries[i].first * LARGE_SECTOR_BYTES);
    return SECTOR_BYTES;
}

static bool read_table(struct scan *scan)
{
    struct mbr_entry entries[MBR_PRIMARIES];
    if (!read_mbr_entries(scan, 0, entries))
        return false;
    for (size_t i = 0; i < MBR_PRIMARIES; i++) {
        if (entries[i].type == MBR_TYPE_GPT) {
            layout_watch(scan->layout, LARGE_SECTOR_BYTES);
            return read_gpt(scan, SECTOR_BYTES) || read_gpt(scan, LARGE_SECTOR_BYTES);
        }
    }

    scan->layout->table = "mbr";
    scan->layout->sector_bytes = guess_sector_bytes(scan, entries);
    const struct mbr_entry *extended = NULL;
    for (unsigned i = 0; i < MBR_PRIMARIES; i++) {
        if (is_extended(entries[i]))
            extended = &entries[i];
        else if (entries[i].type)
            add_partition(scan, i + 1, entries[i].first, entries[i].count);
    }
    if (extended)
        read_logical_partitions(scan, extended->first);
    return true;
}

void partitions_read(struct layout *layout, const struct workspace *workspace)
{
    struct scan scan = {layout, workspace};
    layout_watch(layout, 0);
    layout_watch(layout, SECTOR_BYTES);
    if (!read_table(&scan))
        add_area(&scan, 0, 0, workspace->disk_bytes);
}
