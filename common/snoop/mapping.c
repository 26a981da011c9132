/* SPDX-License-Identifier: BSD-3-Clause */
#include "snoop/mapping.h"

#include <stdlib.h>

#include "snoop/region.h"
#include "util/macros.h"

bool mapping_append(struct mapping *mapping, uint64_t outer, uint64_t bytes)
{
    size_t count = mapping->count;
    if (!bytes || count == MAPPING_MAX_SEGMENTS ||
        mapping_from_outer(mapping, outer, outer + bytes).bytes)
        return false;

    struct segment *segments = realloc(mapping->segments, (count + 1) * sizeof(*segments));
    if (!segments)
        return false;
    mapping->segments = segments;
    uint16_t *by_outer = realloc(mapping->by_outer, (count + 1) * sizeof(*by_outer));
    if (!by_outer)
        return false;
    mapping->by_outer = by_outer;

    segments[count] = (struct segment){mapping->bytes, outer, bytes};
    size_t rank = count;
    for (; rank > 0 && segments[by_outer[rank - 1]].outer > outer; rank--)
        by_outer[rank] = by_outer[rank - 1];
    by_outer[rank] = (uint16_t)count;
    mapping->count++;
    mapping->bytes += bytes;
    return true;
}

void mapping_free(struct mapping *mapping)
{
    free(mapping->segments);
    free(mapping->by_outer);
    *mapping = (struct mapping){0};
}

size_t mapping_memory_bytes(const struct mapping *mapping)
{
    return heap_cost(mapping->count * sizeof(*mapping->segments)) +
           heap_cost(mapping->count * sizeof(*mapping->by_outer));
}

static inline struct segment first_part(const struct mapping *mapping, bool outer, uint64_t start,
                                        uint64_t end)
{
    struct segment part = {0};
    for (size_t low = 0, high = start < end ? mapping->count : 0; low < high;) {
        size_t middle = (low + high) / 2;
        const struct segment *segment =
            &mapping->segments[outer ? mapping->by_outer[middle] : middle];
        uint64_t first = outer ? segment->outer : segment->inner;
        if (first + segment->bytes <= start) {
            low = middle + 1;
            continue;
        }
        high = middle;
        if (first < end) {
            uint64_t skipped = max_u64(start, first) - first;
            part = (struct segment){segment->inner + skipped, segment->outer + skipped,
                                    min_u64(segment->bytes, end - first) - skipped};
        }
    }
    return part;
}

struct segment mapping_from_inner(const struct mapping *mapping, uint64_t start, uint64_t end)
{
    return first_part(mapping, false, start, end);
}

struct segment mapping_from_outer(const struct mapping *mapping, uint64_t start, uint64_t end)
{
    return first_part(mapping, true, start, end);
}
