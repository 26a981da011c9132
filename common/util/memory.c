/* SPDX-License-Identifier: BSD-3-Clause */
#include "util/memory.h"

#include <sys/mman.h>

#include "util/macros.h"

#define HUGE_PAGE_BYTES (2 * MIB)

void memory_prefer_huge_pages(void *start, size_t bytes)
{
    size_t skipped = round_up((uintptr_t)start, HUGE_PAGE_BYTES) - (uintptr_t)start;
    if (bytes >= skipped + HUGE_PAGE_BYTES)
        madvise((char *)start + skipped, round_down(bytes - skipped, HUGE_PAGE_BYTES),
                MADV_HUGEPAGE);
}
