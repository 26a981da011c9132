/* SPDX-License-Identifier: BSD-3-Clause */
#include "snoop/lvm.h"

#include <stdio.h>
#include <stdlib.h>

#include "snoop/file_system.h"
#include "snoop/lvm_text.h"
#include "util/endian.h"

enum {
    LABEL_OWN_SECTOR = 8,
    LABEL_TYPE = 24,
    LABEL_ID = 32,
    LABEL_AREAS = 72, /* two lists of offset and size, each ending in zeroes: data, then metadata */
    AREA_BYTES = 16,
    ID_BYTES = 32,

    RING_MAGIC = 4,
    RING_SIZE = 32,
    RING_TEXT_OFFSET = 40,
    RING_TEXT_SIZE = 48,

    MOST_TEXT_BYTES = 256 * KIB, /* several hundred volumes */
};

/* How deep the sections of the metadata lie. */
enum { IN_GROUP = 1, IN_LIST, IN_VOLUME, IN_SEGMENT };

struct physical_volume {
    char id[ID_BYTES];
    struct segment place;
    uint64_t ring; /* its offset on the disk, or 0 */

    /* According to the metadata being read. */
    char name[LVM_WORD_BYTES];
    uint64_t first_sector;
};

/* LVM writes a group's settings before its physical volumes, and those before the logical ones. */
struct reading {
    struct layout *layout;
    struct physical_volume physicals[LAYOUT_MAX_VOLUMES];
    size_t physical_count;

    char group[LVM_WORD_BYTES];
    uint64_t extent_sectors;
    bool in_logical_list;

    struct section {
        char name[LVM_WORD_BYTES];
        struct physical_volume *physical; /* that it describes, if that is on this disk */
        struct mapping mapping;
        bool visible;
        bool unmappable;
    } volume;

    struct lvm_segment {
        uint64_t first_extent;
        uint64_t extents;
        bool striped; /* which, with one stripe, is how LVM says linear */
        unsigned stripe_values;
        const struct physical_volume *physical;
        uint64_t physical_extent;
    } segment;
};

static const uint8_t *find_label(const uint8_t *head)
{
    for (size_t sector = 0; sector < FILE_SYSTEM_HEAD_BYTES / SECTOR_BYTES; sector++) {
        const uint8_t *label = head + sector * SECTOR_BYTES;
        if (!memcmp(label, "LABELONE", 8) && load_le64(label + LABEL_OWN_SECTOR) == sector &&
            !memcmp(label + LABEL_TYPE, "LVM2 001", 8))
            return label;
    }
    return NULL;
}

bool lvm_recognises(const uint8_t *head)
{
    return find_label(head) && !file_system_recognises(head);
}

static uint64_t first_ring_offset(const uint8_t *label)
{
    for (size_t at = LABEL_AREAS; at + 2UL * AREA_BYTES <= SECTOR_BYTES; at += AREA_BYTES)
        if (!load_le64(label + at))
            return load_le64(label + at + AREA_BYTES);
    return 0;
}

/* False unless the volume is a physical one. */
static bool add_physical(struct reading *reading, const struct workspace *workspace,
                         struct segment place)
{
    uint8_t head[FILE_SYSTEM_HEAD_BYTES];
    if (place.bytes < sizeof(head) || !workspace_read(workspace, head, place.outer, sizeof(head)) ||
        !lvm_recognises(head))
        return false;

    const uint8_t *label = find_label(head);
    uint64_t ring = first_ring_offset(label);
    struct physical_volume *physical = &reading->physicals[reading->physical_count++];
    *physical = (struct physical_volume){.place = place};
    memcpy(physical->id, label + LABEL_ID, ID_BYTES);
    layout_watch(reading->layout, place.outer + (uint64_t)(label - head));
    if (ring && ring < place.bytes) {
        physical->ring = place.outer + ring;
        layout_watch(reading->layout, physical->ring);
    }
    return true;
}

/* The metadata spells an identifier with dashes, and the label without. */
static bool is_same_id(const char *spelt, const char *id)
{
    size_t matched = 0;
    for (; *spelt; spelt++)
        if (*spelt != '-' && (matched == ID_BYTES || *spelt != id[matched++]))
            return false;
    return matched == ID_BYTES;
}

static bool is_named(const struct lvm_text *text, const char *name)
{
    return !strcmp(text->name, name);
}

static uint64_t number_in(const struct lvm_text *text)
{
    return strtoull(text->value, NULL, 10);
}

static void set_in_physical(struct reading *reading, const struct lvm_text *text)
{
    struct section *volume = &reading->volume;
    for (size_t i = 0; i < reading->physical_count && is_named(text, "id"); i++) {
        if (is_same_id(text->value, reading->physicals[i].id)) {
            volume->physical = &reading->physicals[i];
            memcpy(volume->physical->name, volume->name, sizeof(volume->name));
            return;
        }
    }
    if (volume->physical && is_named(text, "pe_start"))
        volume->physical->first_sector = number_in(text);
}

static const struct physical_volume *physical_named(const struct reading *reading, const char *name)
{
    for (size_t i = 0; i < reading->physical_count && *name; i++)
        if (!strcmp(name, reading->physicals[i].name))
            return &reading->physicals[i];
    return NULL;
}

static void set_in_segment(struct reading *reading, const struct lvm_text *text)
{
    struct lvm_segment *segment = &reading->segment;
    if (is_named(text, "start_extent"))
        segment->first_extent = number_in(text);
    else if (is_named(text, "extent_count"))
        segment->extents = number_in(text);
    else if (is_named(text, "type"))
        segment->striped = !strcmp(text->value, "striped");
    else if (is_named(text, "stripes") && segment->stripe_values++ == 0)
        segment->physical = physical_named(reading, text->value);
    else if (is_named(text, "stripes"))
        segment->physical_extent = number_in(text);
}

static void take_setting(struct reading *reading, const struct lvm_text *text, unsigned depth)
{
    if (depth == IN_GROUP && is_named(text, "extent_size"))
        reading->extent_sectors = number_in(text);
    else if (depth == IN_VOLUME && !reading->in_logical_list)
        set_in_physical(reading, text);
    else if (depth == IN_VOLUME && is_named(text, "status"))
        reading->volume.visible |= !strcmp(text->value, "VISIBLE");
    else if (depth == IN_SEGMENT)
        set_in_segment(reading, text);
}

static bool map_segment(struct reading *reading)
{
    const struct lvm_segment *segment = &reading->segment;
    const struct physical_volume *physical = segment->physical;
    struct mapping *mapping = &reading->volume.mapping;
    if (!segment->striped || segment->stripe_values != 2 || !physical || !reading->extent_sectors)
        return false;

    uint64_t sectors = physical->place.bytes / SECTOR_BYTES;
    uint64_t extents =
        (sectors - min_u64(sectors, physical->first_sector)) / reading->extent_sectors;
    uint64_t extent_bytes = reading->extent_sectors * SECTOR_BYTES;
    return segment->physical_extent < extents &&
           segment->extents <= extents - segment->physical_extent &&
           segment->first_extent == mapping->bytes / extent_bytes &&
           mapping_append(mapping,
                          physical->place.outer + physical->first_sector * SECTOR_BYTES +
                              segment->physical_extent * extent_bytes,
                          segment->extents * extent_bytes);
}

static void open_section(struct reading *reading, const struct lvm_text *text, unsigned depth)
{
    if (depth == IN_GROUP)
        memcpy(reading->group, text->name, sizeof(text->name));
    else if (depth == IN_LIST)
        reading->in_logical_list = is_named(text, "logical_volumes");
    else if (depth == IN_VOLUME)
        memcpy(reading->volume.name, text->name, sizeof(text->name));
    else if (depth == IN_SEGMENT)
        reading->segment = (struct lvm_segment){0};
}

static void drop_volume(struct reading *reading)
{
    mapping_free(&reading->volume.mapping);
    reading->volume = (struct section){0};
}

static void close_section(struct reading *reading, unsigned depth)
{
    struct section *section = &reading->volume;
    if (depth == IN_SEGMENT)
        section->unmappable |= !map_segment(reading);
    if (depth != IN_VOLUME)
        return;

    /* A hidden volume is a part of another, such as a pool or a mirror. */
    if (section->visible && !section->unmappable) {
        struct disk_volume volume = {.kind = "lvm", .mapping = section->mapping};
        snprintf(volume.name, sizeof(volume.name), "%s/%s", reading->group, section->name);
        section->mapping = (struct mapping){0};
        layout_add(reading->layout, &volume);
    }
    drop_volume(reading);
}

static void read_group(struct reading *reading, struct lvm_text *text)
{
    for (size_t i = 0; i < reading->physical_count; i++)
        reading->physicals[i].name[0] = 0;
    reading->extent_sectors = 0;

    unsigned depth = 0;
    do {
        enum lvm_statement statement = lvm_text_next(text);
        if (statement == LVM_OPEN)
            open_section(reading, text, ++depth);
        else if (statement == LVM_SETTING)
            take_setting(reading, text, depth);
        else if (statement == LVM_CLOSE && depth)
            close_section(reading, depth--);
        else
            break;
    } while (depth);
    drop_volume(reading);
}

/* The ring's first sector says where in it the current text lies. */
static void read_ring(struct reading *reading, const struct workspace *workspace, uint64_t ring)
{
    uint8_t header[SECTOR_BYTES];
    if (!ring || !workspace_read(workspace, header, ring, sizeof(header)) ||
        memcmp(header + RING_MAGIC, " LVM2 x[5A%r0N*>", 16) != 0)
        return;
    uint64_t ring_bytes = load_le64(header + RING_SIZE);
    uint64_t offset = load_le64(header + RING_TEXT_OFFSET);
    uint64_t bytes = min_u64(load_le64(header + RING_TEXT_SIZE), MOST_TEXT_BYTES);
    if (offset >= ring_bytes)
        return;

    uint64_t before_end = min_u64(bytes, ring_bytes - offset);
    struct lvm_text text = {
        .workspace = workspace,
        .left = {ring + offset, before_end},
        .wrapped = {ring + sizeof(header), bytes - before_end},
    };
    read_group(reading, &text);
}

void lvm_read(struct layout *layout, const struct workspace *workspace)
{
    struct reading reading = {.layout = layout};
    size_t kept = 0;
    for (size_t i = 0; i < layout->volume_count; i++) {
        struct disk_volume *volume = &layout->volumes[i];
        if (add_physical(&reading, workspace, volume->mapping.segments[0]))
            mapping_free(&volume->mapping);
        else
            layout->volumes[kept++] = *volume;
    }
    layout->volume_count = kept;
    layout->physical_volumes = reading.physical_count;

    /* Each member of a group has a copy of its metadata. The layout refuses the repeats. */
    for (size_t i = 0; i < reading.physical_count; i++)
        read_ring(&reading, workspace, reading.physicals[i].ring);
}
