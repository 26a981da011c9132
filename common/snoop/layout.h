/* SPDX-License-Identifier: BSD-3-Clause */
/* How a disk is divided: the volumes that could hold a file system, and the places that say so. */
#pragma once

#include "snoop/mapping.h"
#include "snoop/workspace.h"

enum {
    LAYOUT_MAX_VOLUMES = 32,
    LAYOUT_MAX_WATCHED = 4 * LAYOUT_MAX_VOLUMES,
    VOLUME_NAME_BYTES = 96,
};

struct disk_volume {
    const char *kind;             /* disk, partition or lvm */
    char name[VOLUME_NAME_BYTES]; /* a partition's number, or GROUP/VOLUME */
    struct mapping mapping;
    struct file_system *fs; /* the snooper's */
};

/* Whatever goes beyond its bounds is left out. */
struct layout {
    const char *table; /* gpt, mbr or none */
    uint32_t sector_bytes;
    struct disk_volume volumes[LAYOUT_MAX_VOLUMES]; /* no two overlap */
    size_t volume_count;
    size_t physical_volumes;              /* of LVM, which are not among the volumes */
    uint64_t watched[LAYOUT_MAX_WATCHED]; /* offsets of sectors whose change may change it */
    size_t watched_count;
};

void layout_read(struct layout *layout, const struct workspace *workspace);
void layout_free(struct layout *layout);

/* Whether writing the range may change the layout. */
bool layout_depends_on(const struct layout *layout, uint64_t start, uint64_t end);

/* For the parsers. The volume's mapping is taken over, or else freed. */
void layout_add(struct layout *layout, struct disk_volume *volume);
void layout_watch(struct layout *layout, uint64_t offset);
