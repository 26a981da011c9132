/* SPDX-License-Identifier: BSD-3-Clause */
#include "snoop/region.h"

#include <sys/mman.h>

#include "util/page.h"

bool region_resize(struct region *region, size_t bytes)
{
    bytes = round_up(max_u64(bytes, 1), PAGE_BYTES);
    void *base = region->base ? mremap(region->base, region->bytes, bytes, MREMAP_MAYMOVE)
                              : mmap(NULL, bytes, PROT_READ | PROT_WRITE,
                                     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (base == MAP_FAILED)
        return false;
    /* A huge page would make untouched memory resident. */
    madvise(base, bytes, MADV_NOHUGEPAGE);
    *region = (struct region){base, bytes};
    return true;
}

void region_free(struct region *region)
{
    if (region->base)
        munmap(region->base, region->bytes);
    *region = (struct region){0};
}
