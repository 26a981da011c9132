/* SPDX-License-Identifier: BSD-3-Clause */
#include "client/spans.h"

#include <errno.h>
#include <stdlib.h>

#include "util/random.h"

enum { MIN_BUCKETS = 16 };

static struct span **bucket_of(const struct span_index *index, uint64_t page)
{
    return &index->buckets[hash_u64(page >> index->chunk_bits) & (index->bucket_count - 1)];
}

static void link_span(struct span_index *index, struct span *span)
{
    struct span **bucket = bucket_of(index, span->run.first);
    span->next_in_bucket = *bucket;
    *bucket = span;
}

/* Without the memory the old table stays, which is only slower. */
static void rebuild(struct span_index *index, size_t bucket_count)
{
    struct span_index old = *index;
    struct span **buckets = calloc(bucket_count, sizeof(struct span *));
    if (!buckets)
        return;
    index->buckets = buckets;
    index->bucket_count = bucket_count;
    for (size_t i = 0; i < old.bucket_count; i++) {
        for (struct span *span = old.buckets[i], *next; span; span = next) {
            next = span->next_in_bucket;
            link_span(index, span);
        }
    }
    free(old.buckets);
}

int span_index_init(struct span_index *index, unsigned chunk_bits)
{
    *index = (struct span_index){.chunk_bits = chunk_bits};
    rebuild(index, MIN_BUCKETS);
    return index->buckets ? 0 : -ENOMEM;
}

void span_index_fini(struct span_index *index)
{
    free(index->buckets);
}

void span_index_add(struct span_index *index, struct span *span)
{
    link_span(index, span);
    if (++index->count > index->bucket_count)
        rebuild(index, 2 * index->bucket_count);
}

void span_index_remove(struct span_index *index, struct span *span)
{
    struct span **slot = bucket_of(index, span->run.first);
    while (*slot != span)
        slot = &(*slot)->next_in_bucket;
    *slot = span->next_in_bucket;
    index->count--;
}

void span_index_shrink(struct span_index *index)
{
    size_t bucket_count = index->bucket_count;
    while (bucket_count > MIN_BUCKETS && bucket_count > 4 * index->count)
        bucket_count /= 2;
    if (bucket_count < index->bucket_count)
        rebuild(index, bucket_count);
}

struct span *span_index_find(const struct span_index *index, uint64_t page)
{
    struct span *span = *bucket_of(index, page);
    while (span && page - span->run.first >= span->run.count)
        span = span->next_in_bucket;
    return span;
}

struct page_run span_index_clip(const struct span_index *index, struct page_run run)
{
    uint64_t chunk_pages = UINT64_C(1) << index->chunk_bits;
    return (struct page_run){run.first, min_u64(run.count, chunk_pages - run.first % chunk_pages)};
}

static void visit_bucket(struct span *span, struct page_run run, span_visitor *visitor,
                         void *context)
{
    for (struct span *next; span; span = next) {
        next = span->next_in_bucket;
        if (runs_overlap(span->run, run))
            visitor(context, span);
    }
}

void span_index_visit(const struct span_index *index, struct page_run run, span_visitor *visitor,
                      void *context)
{
    if (run.count >> index->chunk_bits > index->bucket_count) {
        for (size_t i = 0; i < index->bucket_count; i++)
            visit_bucket(index->buckets[i], run, visitor, context);
        return;
    }
    while (run.count) {
        struct page_run piece = span_index_clip(index, run);
        visit_bucket(*bucket_of(index, piece.first), piece, visitor, context);
        run = (struct page_run){run_end(piece), run.count - piece.count};
    }
}
