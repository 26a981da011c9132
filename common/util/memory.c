/* SPDX-License-Identifier: BSD-3-Clause */
#include "util/memory.h"

#include <malloc.h>
#include <sys/mman.h>

#include "util/macros.h"
#include "util/thread.h"

#define HUGE_PAGE_BYTES (2 * MIB)

void memory_prefer_huge_pages(void *start, size_t bytes)
{
    size_t skipped = round_up((uintptr_t)start, HUGE_PAGE_BYTES) - (uintptr_t)start;
    if (bytes >= skipped + HUGE_PAGE_BYTES)
        madvise((char *)start + skipped, round_down(bytes - skipped, HUGE_PAGE_BYTES),
                MADV_HUGEPAGE);
}

void memory_trim(void)
{
    /* Where another allocator has replaced glibc's, the first trim sets glibc's up, and that is not
     * safe from two threads at once. */
    static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    LOCK_SCOPE(&mutex);
    malloc_trim(0);
}
