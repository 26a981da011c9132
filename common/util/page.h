/* SPDX-License-Identifier: BSD-3-Clause */
/* A page is 4 KiB of an export, named by its byte offset over PAGE_BYTES. */
#pragma once

#include <stdbool.h>

#include "util/macros.h"

#define PAGE_BYTES UINT64_C(4096)

struct page_run {
    uint64_t first;
    uint64_t count;
};

static inline uint64_t run_end(struct page_run run)
{
    return run.first + run.count;
}

static inline bool runs_overlap(struct page_run a, struct page_run b)
{
    return a.first < run_end(b) && b.first < run_end(a);
}

/* Every page that holds one of the bytes. */
static inline struct page_run pages_touched(uint64_t offset, uint64_t length)
{
    uint64_t first = offset / PAGE_BYTES;
    return (struct page_run){first, length ? divide_up(offset + length, PAGE_BYTES) - first : 0};
}

/* Only the pages that the bytes cover whole. */
static inline struct page_run pages_covered(uint64_t offset, uint64_t length)
{
    uint64_t first = divide_up(offset, PAGE_BYTES), end = (offset + length) / PAGE_BYTES;
    return (struct page_run){first, end > first ? end - first : 0};
}

/* Hears of a sample of some set of pages: about `pages` of them are near this one. */
typedef void page_sampler(void *context, uint64_t page, double pages);
