/* SPDX-License-Identifier: BSD-3-Clause */
/* Memory straight from the kernel. It is zero at first, takes no RAM until touched, has no hidden
 * overhead, and what is given up leaves the process at once. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct region {
    void *base;
    size_t bytes;
};

/* Keeps the content that fits, and may move it. On failure nothing changes. */
bool region_resize(struct region *region, size_t bytes);

void region_free(struct region *region);

/* What malloc takes for a block of this size, at most. */
static inline size_t heap_cost(size_t bytes)
{
    return bytes + 32;
}
