/* SPDX-License-Identifier: BSD-3-Clause */
/* The memory of every export's cache.
 *
 * A frame holds one page. Frames come in 2 MiB slabs, mapped when first needed, and each slab
 * starts with its own frames' headers, so that unmapping it returns the bookkeeping too.
 *
 * The pool sets no limit: each cache keeps to its budget. Any thread may call it, and its lock is
 * always the last one taken.
 */
#pragma once

#include "util/list.h"
#include "util/page.h"

/* All but `data` belongs to the cache that took the frame. */
struct frame {
    _Alignas(64) struct list link; /* one line of the processor's cache for each */
    struct frame *next_in_bucket;
    uint8_t *data; /* PAGE_BYTES, aligned for O_DIRECT */
    uint64_t page;
    uint64_t last_hint; /* the hint that reports its latest use; if awaited, when it came */
    uint32_t pins;
    bool resident;          /* in the index */
    bool kept;              /* claimed by the policy */
    bool placed;            /* fetched by placement, and not read since */
    bool awaited;           /* read ahead, and not read since */
    uint8_t reported_reads; /* that the policy has heard of; it stops counting at a few */
};

struct pool;

struct pool *pool_create(void);
void pool_destroy(struct pool *pool);

/* NULL if memory is out. The data is whatever the frame last held. */
struct frame *pool_take(struct pool *pool);
void pool_give(struct pool *pool, struct frame *frame);

/* Retires the slabs beyond those that `frames` need. Each is unmapped once it is empty. */
void pool_shrink(struct pool *pool, uint64_t frames);
bool pool_frame_is_retiring(const struct frame *frame);

struct pool_usage {
    uint64_t data_bytes;
    uint64_t header_bytes;
};

struct pool_usage pool_usage(struct pool *pool);
