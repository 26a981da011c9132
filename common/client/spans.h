/* SPDX-License-Identifier: BSD-3-Clause */
/* An index of spans: runs of pages that do not overlap, found by any page of theirs.
 *
 * The disk is cut into chunks of a fixed power of two of pages. A span lies within one chunk and
 * is hashed by it, so a look-up costs at most one chunk's spans. With chunks of one page this is a
 * plain table of pages. The caller embeds each span in a record of its own, and owns the records.
 */
#pragma once

#include "util/page.h"

struct span {
    struct span *next_in_bucket;
    struct page_run run; /* may change, within its chunk, while it is indexed */
};

struct span_index {
    struct span **buckets;
    size_t bucket_count;
    size_t count;
    unsigned chunk_bits;
};

/* The most that the index and the allocator add to each record. */
enum { SPAN_OVERHEAD_BYTES = 4 * sizeof(struct span *) + 16 };

int span_index_init(struct span_index *index, unsigned chunk_bits);
void span_index_fini(struct span_index *index);

void span_index_add(struct span_index *index, struct span *span);
void span_index_remove(struct span_index *index, struct span *span);

/* Rebuilds a table that has become far too large. Not for a visitor to call. */
void span_index_shrink(struct span_index *index);

struct span *span_index_find(const struct span_index *index, uint64_t page);

/* The start of the run, up to the end of its first chunk. */
struct page_run span_index_clip(const struct span_index *index, struct page_run run);

/* May change or remove the span that it is given, but no other, and may add none. */
typedef void span_visitor(void *context, struct span *span);

/* Visits the spans that overlap the run, in no order. A huge run costs one pass over the table. */
void span_index_visit(const struct span_index *index, struct page_run run, span_visitor *visitor,
                      void *context);
