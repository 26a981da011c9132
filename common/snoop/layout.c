/* SPDX-License-Identifier: BSD-3-Clause */
#include "snoop/layout.h"

#include "snoop/lvm.h"
#include "snoop/partitions.h"

void layout_watch(struct layout *layout, uint64_t offset)
{
    if (layout->watched_count < LAYOUT_MAX_WATCHED)
        layout->watched[layout->watched_count++] = offset;
}

bool layout_depends_on(const struct layout *layout, uint64_t start, uint64_t end)
{
    for (size_t i = 0; i < layout->watched_count; i++)
        if (start < layout->watched[i] + SECTOR_BYTES && layout->watched[i] < end)
            return true;
    return false;
}

static bool overlaps_any(const struct layout *layout, const struct mapping *mapping)
{
    for (size_t i = 0; i < layout->volume_count; i++)
        mapping_for_each_inner(part, mapping, 0, mapping->bytes)
            if (mapping_from_outer(&layout->volumes[i].mapping, part.outer, part.outer + part.bytes)
                    .bytes)
                return true;
    return false;
}

void layout_add(struct layout *layout, struct disk_volume *volume)
{
    if (volume->mapping.count && layout->volume_count < LAYOUT_MAX_VOLUMES &&
        !overlaps_any(layout, &volume->mapping))
        layout->volumes[layout->volume_count++] = *volume;
    else
        mapping_free(&volume->mapping);
}

void layout_read(struct layout *layout, const struct workspace *workspace)
{
    *layout = (struct layout){.table = "none", .sector_bytes = SECTOR_BYTES};
    partitions_read(layout, workspace);
    lvm_read(layout, workspace);
}

void layout_free(struct layout *layout)
{
    for (size_t i = 0; i < layout->volume_count; i++)
        mapping_free(&layout->volumes[i].mapping);
    layout->volume_count = 0;
}
