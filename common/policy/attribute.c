/* SPDX-License-Identifier: BSD-3-Clause */
/* The variable attribute cache, from "Attribute Caches" by Richardson and Flynn.
 *
 * Inodes and directories, small files and large files each have an LRU subcache, so none can flush
 * another. A subcache may borrow room that the others leave, and the one furthest over its share
 * gives the victim. Where the snooper cannot say whose a page is, the way it is used stands in: a
 * stream as long as a large file is sequential, and what is used again while held is temporal.
 */
#include "policy/holdings.h"
#include "policy/kinds.h"
#include "policy/streams.h"

enum subcache { METADATA, TEMPORAL, SEQUENTIAL, SUBCACHES };

/* The paper's Table 1. Its 128-byte metadata blocks are pages here, as nothing smaller is cached.
 * The smallest caches have no sequential subcache. */
static const struct scheme {
    uint64_t from_bytes, metadata_blocks, sequential_bytes, fetch_bytes;
} schemes[] = {
    {0, 512, 0, 0},
    {256 * KIB, 512, 64 * KIB, 64 * KIB},
    {1216 * KIB, 512, 128 * KIB, 64 * KIB},
    {1280 * KIB, 1024, 128 * KIB, 64 * KIB},
    {6272 * KIB, 1024, 2 * MIB, 128 * KIB},
    {20608 * KIB, 1024, 4 * MIB, 128 * KIB},
    {26624 * KIB, 16384, 8 * MIB, 128 * KIB},
    {36864 * KIB, 32768, 16 * MIB, 128 * KIB},
};

/* The table ends here. A larger cache keeps the proportions. */
#define LARGEST_SCHEME_BYTES (282624 * KIB)

struct attribute {
    struct holdings holdings;
    struct page_queue subcaches[SUBCACHES];
    uint64_t shares[SUBCACHES]; /* in pages */
    uint64_t cutoff_bytes, fetch_pages;
    struct streams streams;
};

/* One access on its way in. */
struct arrival {
    struct attribute *attribute;
    struct owner_cursor cursor;
    bool in_long_stream;
};

static struct attribute *attribute_of(const struct policy *policy)
{
    return CONTAINER_OF(policy, struct attribute, holdings.policy);
}

static bool is_large_file(const struct attribute *attribute, const struct block_owner *owner)
{
    return owner->kind == BLOCK_FILE_DATA && owner->file_bytes >= attribute->cutoff_bytes;
}

static enum subcache classify(const struct arrival *arrival, bool is_held)
{
    const struct block_owner *owner = &arrival->cursor.owner;
    switch (owner->kind) {
    case BLOCK_DIRECTORY:
    case BLOCK_METADATA:
        return METADATA;
    case BLOCK_FILE_DATA:
        return is_large_file(arrival->attribute, owner) ? SEQUENTIAL : TEMPORAL;
    case BLOCK_JOURNAL:
        return SEQUENTIAL;
    case BLOCK_UNKNOWN:
        break;
    }
    return arrival->in_long_stream && !is_held ? SEQUENTIAL : TEMPORAL;
}

static struct page_queue *choose_subcache(void *context, uint64_t page, struct page_queue *former)
{
    struct arrival *arrival = context;
    struct attribute *attribute = arrival->attribute;
    owner_cursor_seek(&arrival->cursor, &attribute->holdings, page);
    enum subcache subcache = classify(arrival, former != NULL);
    if (subcache == SEQUENTIAL && !attribute->shares[SEQUENTIAL])
        subcache = TEMPORAL;
    return &attribute->subcaches[subcache];
}

static int64_t excess(const struct attribute *attribute, enum subcache subcache)
{
    return (int64_t)attribute->subcaches[subcache].count - (int64_t)attribute->shares[subcache];
}

static void fit(struct attribute *attribute)
{
    while (holdings_overflow(&attribute->holdings)) {
        enum subcache fullest = METADATA;
        for (enum subcache subcache = TEMPORAL; subcache < SUBCACHES; subcache++)
            if (excess(attribute, subcache) >= excess(attribute, fullest))
                fullest = subcache;
        holdings_evict(&attribute->holdings, page_queue_oldest(&attribute->subcaches[fullest]));
    }
}

static void share_out(struct attribute *attribute, const struct policy_settings *settings)
{
    uint64_t pages = attribute->holdings.max_pages, bytes = pages * PAGE_BYTES;
    const struct scheme *scheme = &schemes[ARRAY_LENGTH(schemes) - 1];
    while (scheme->from_bytes > bytes)
        scheme--;
    uint64_t scale = max_u64(bytes, LARGEST_SCHEME_BYTES) / PAGE_BYTES;
    uint64_t sequential = scheme->sequential_bytes * scale / LARGEST_SCHEME_BYTES;
    uint64_t metadata =
        min_u64(scheme->metadata_blocks * scale / (LARGEST_SCHEME_BYTES / PAGE_BYTES),
                pages / (sequential ? 4 : 2));
    if (settings->attribute_metadata_percent)
        metadata = pages * settings->attribute_metadata_percent / 100;
    if (settings->attribute_sequential_percent)
        sequential = pages * settings->attribute_sequential_percent / 100;

    attribute->shares[METADATA] = metadata;
    attribute->shares[SEQUENTIAL] = min_u64(sequential, pages - metadata);
    attribute->shares[TEMPORAL] = pages - metadata - attribute->shares[SEQUENTIAL];
    attribute->fetch_pages = scheme->fetch_bytes / PAGE_BYTES;
}

static struct policy *attribute_create(const struct policy_host *host)
{
    struct attribute *attribute = holdings_create(host, sizeof *attribute);
    if (!attribute)
        return NULL;
    for (size_t i = 0; i < SUBCACHES; i++)
        page_queue_init(&attribute->subcaches[i]);
    return &attribute->holdings.policy;
}

static void attribute_configure(struct policy *policy, const struct policy_settings *settings,
                                struct policy_limits limits)
{
    struct attribute *attribute = attribute_of(policy);
    holdings_set_limits(&attribute->holdings, limits);
    attribute->cutoff_bytes = settings->attribute_cutoff_bytes;
    share_out(attribute, settings);
    fit(attribute);
    span_index_shrink(&attribute->holdings.index);
}

static void attribute_access(struct policy *policy, const struct access *access)
{
    struct attribute *attribute = attribute_of(policy);
    const struct stream *stream = streams_see(&attribute->streams, access->run, true).stream;
    uint64_t run_bytes = max_u64(stream ? stream->length * PAGE_BYTES : 0, access->request_bytes);
    struct arrival arrival = {attribute, .in_long_stream = run_bytes >= attribute->cutoff_bytes};
    holdings_take(&attribute->holdings, access, choose_subcache, &arrival);
    fit(attribute);
}

static uint64_t attribute_fetch_pages(const struct policy *policy, const struct block_owner *owner)
{
    const struct attribute *attribute = attribute_of(policy);
    return is_large_file(attribute, owner) ? attribute->fetch_pages : 0;
}

const struct policy_type attribute_policy = {
    .create = attribute_create,
    .destroy = holdings_destroy,
    .configure = attribute_configure,
    .read = attribute_access,
    .write = attribute_access,
    .forget = holdings_forget,
    .fetch_pages = attribute_fetch_pages,
    .get_stats = holdings_get_stats,
};
