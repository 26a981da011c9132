/* SPDX-License-Identifier: BSD-3-Clause */
/* A run of bytes laid out in segments on something larger: a volume on a disk, or a journal on a
 * volume. Offsets within it are "inner", those on what holds it "outer". Zeroed, it is empty. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { MAPPING_MAX_SEGMENTS = 1024 };

struct segment {
    uint64_t inner;
    uint64_t outer;
    uint64_t bytes;
};

struct mapping {
    struct segment *segments; /* in inner order, with no gaps */
    uint16_t *by_outer;       /* their indices in outer order */
    size_t count;
    uint64_t bytes;
};

/* False if the segment overlaps another, or there is no room for it. */
bool mapping_append(struct mapping *mapping, uint64_t outer, uint64_t bytes);
void mapping_free(struct mapping *mapping);
size_t mapping_memory_bytes(const struct mapping *mapping);

/* Both return the first contiguous part of a range that is mapped, of 0 bytes if none is. */
struct segment mapping_from_inner(const struct mapping *mapping, uint64_t start, uint64_t end);
struct segment mapping_from_outer(const struct mapping *mapping, uint64_t start, uint64_t end);

/* Both declare `part`, and give it each mapped part of the range in turn. */
#define mapping_for_each_inner(part, mapping, start, end)                                          \
    for (struct segment part = mapping_from_inner(mapping, start, end); (part).bytes;              \
         (part) = mapping_from_inner(mapping, (part).inner + (part).bytes, end))
#define mapping_for_each_outer(part, mapping, start, end)                                          \
    for (struct segment part = mapping_from_outer(mapping, start, end); (part).bytes;              \
         (part) = mapping_from_outer(mapping, (part).outer + (part).bytes, end))
