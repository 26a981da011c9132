/* SPDX-License-Identifier: BSD-3-Clause */
/* The simulator holds nothing worth saving, so it ends when memory does. */
#pragma once

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

static inline void need_memory(bool available)
{
    if (available)
        return;
    fputs("xrayctl: the simulation does not fit in memory\n", stderr);
    exit(EXIT_FAILURE);
}

static inline void *allocated(void *memory)
{
    need_memory(memory);
    return memory;
}

static inline void *allocate_array(size_t count, size_t size)
{
    return allocated(calloc(count ? count : 1, size));
}

/* Makes room for one more in an array that has only ever grown by this call. */
static inline void *grow_array(void *array, size_t count, size_t size)
{
    bool full = (count & (count - 1)) == 0;
    return full ? allocated(reallocarray(array, count ? 2 * count : 1, size)) : array;
}
