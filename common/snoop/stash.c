/* SPDX-License-Identifier: BSD-3-Clause */
#include "snoop/stash.h"

#include <string.h>

#include "snoop/piece.h"
#include "util/page.h"
#include "util/random.h"

struct tag {
    uint64_t page;
    uint64_t sectors; /* a bit for each that is held */
};

static size_t index_of(const struct stash *stash, uint64_t address)
{
    return (address / PAGE_BYTES + hash_u64(address / SLOT_SPAN) / 2) % stash->page_count;
}

static struct tag *tags_of(const struct stash *stash)
{
    return (void *)((uint8_t *)stash->memory.base + stash->page_count * PAGE_BYTES);
}

static struct tag *tag_of(const struct stash *stash, uint64_t address)
{
    return tags_of(stash) + index_of(stash, address);
}

static void *bytes_of(const struct stash *stash, uint64_t address)
{
    return (uint8_t *)stash->memory.base + index_of(stash, address) * PAGE_BYTES +
           address % PAGE_BYTES;
}

static uint64_t sectors_of(uint64_t address, size_t length)
{
    return ((UINT64_C(1) << length / SECTOR_BYTES) - 1) << address % PAGE_BYTES / SECTOR_BYTES;
}

void stash_resize(struct stash *stash, size_t bytes)
{
    stash_clear(stash);
    stash->page_count = round_down(bytes, PAGE_BYTES) / (PAGE_BYTES + sizeof(struct tag));
}

void stash_clear(struct stash *stash)
{
    region_free(&stash->memory);
}

void stash_forget(struct stash *stash)
{
    if (stash->memory.base)
        memset(tags_of(stash), 0, stash->page_count * sizeof(struct tag));
}

void *stash_reserve(struct stash *stash, uint64_t address, size_t length)
{
    size_t bytes = stash->page_count * (PAGE_BYTES + sizeof(struct tag));
    if (!stash->memory.base && (!bytes || !region_resize(&stash->memory, bytes)))
        return NULL;
    struct tag *tag = tag_of(stash, address);
    if (tag->page != address / PAGE_BYTES)
        *tag = (struct tag){.page = address / PAGE_BYTES};
    tag->sectors |= sectors_of(address, length);
    return bytes_of(stash, address);
}

const void *stash_find(const struct stash *stash, uint64_t address, size_t length)
{
    if (!stash->memory.base)
        return NULL;
    const struct tag *tag = tag_of(stash, address);
    bool held = tag->page == address / PAGE_BYTES && !(sectors_of(address, length) & ~tag->sectors);
    return held ? bytes_of(stash, address) : NULL;
}
