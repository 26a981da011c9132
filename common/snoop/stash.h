/* SPDX-License-Identifier: BSD-3-Clause */
/* Copies of the log sectors that were written last, so that a commit costs no backing read.
 *
 * It is direct-mapped: a log is written in order, so the sector that a new one displaces is the
 * oldest. Ranges are whole sectors within one page of addresses. Zeroed, it holds nothing.
 */
#pragma once

#include <stdint.h>

#include "snoop/region.h"

#define SECTOR_BYTES UINT64_C(512)

struct stash {
    struct region memory; /* the pages, then their tags; mapped on first use */
    size_t page_count;
};

/* Both empty it. */
void stash_resize(struct stash *stash, size_t bytes);
void stash_clear(struct stash *stash);

/* Empties it too, but keeps the memory. */
void stash_forget(struct stash *stash);

/* Where to put those bytes; NULL if there is no room. */
void *stash_reserve(struct stash *stash, uint64_t address, size_t length);

/* NULL unless all of them are there. */
const void *stash_find(const struct stash *stash, uint64_t address, size_t length);
