/* SPDX-License-Identifier: BSD-3-Clause */
#include "snoop/workspace.h"

#define LEAST_BYTES (80 * KIB)
#define MOST_BYTES (2 * GIB) /* some ten million files */

/* Enough for the transactions of a busy client; larger ones are read back in part. */
#define MOST_STASH_BYTES (32 * MIB)

/* The pieces of one file. The upper bound also bounds the work of changing its layout. */
#define LEAST_FILE_PIECES 128
#define MOST_FILE_PIECES 8192

/* The accesses that are sorted together. */
#define MOST_ACCESSES (256 * KIB)

static bool resize_lists(struct workspace *workspace, size_t pieces, size_t accesses)
{
    size_t dropped = pieces + accesses / 16;
    if (!region_resize(&workspace->lists, (pieces + dropped) * sizeof(struct piece) +
                                              pieces * sizeof(struct page_run) +
                                              accesses * sizeof(struct pending_access)))
        return false;

    struct piece *base = workspace->lists.base;
    workspace->children = (struct piece_list){.pieces = base, .capacity = pieces};
    workspace->dropped = (struct piece_list){.pieces = base + pieces, .capacity = dropped};
    workspace->runs = (void *)(base + pieces + dropped);
    workspace->accesses = (void *)(workspace->runs + pieces);
    workspace->access_capacity = accesses;
    return true;
}

bool workspace_fit(struct workspace *workspace, uint64_t bytes)
{
    /* A new plan empties the stash and may rehash, so a limit that wavers must not cause one. */
    size_t planned = workspace->planned_bytes;
    bytes = min_u64(max_u64(bytes, LEAST_BYTES), MOST_BYTES);
    if (bytes >= planned && bytes < planned + planned / 4)
        return true;
    bytes = max_u64(bytes - bytes / 16, LEAST_BYTES);

    /* The lists take a tenth, the stash a fifth, and the files the rest. */
    size_t pieces = min_u64(max_u64(bytes / (3 * KIB), LEAST_FILE_PIECES), MOST_FILE_PIECES);
    size_t stash_bytes = min_u64(bytes / 5, MOST_STASH_BYTES);
    if (!resize_lists(workspace, pieces, min_u64(bytes / 512, MOST_ACCESSES)))
        return false;
    stash_resize(&workspace->stash, stash_bytes);
    if (!files_resize(&workspace->files, bytes - stash_bytes - workspace->lists.bytes, pieces))
        return false;
    workspace->planned_bytes = bytes;
    return true;
}

void workspace_free(struct workspace *workspace)
{
    files_free(&workspace->files);
    stash_clear(&workspace->stash);
    region_free(&workspace->buffers);
    region_free(&workspace->lists);
}

size_t workspace_memory_bytes(const struct workspace *workspace)
{
    return files_memory_bytes(&workspace->files) + workspace->stash.memory.bytes +
           workspace->lists.bytes;
}

bool workspace_allow_blocks(struct workspace *workspace, size_t block_bytes)
{
    block_bytes = max_u64(max_u64(block_bytes, PAGE_BYTES), workspace->buffer_bytes);
    if (!region_resize(&workspace->buffers, BUFFER_USES * block_bytes))
        return false;
    workspace->buffer_bytes = block_bytes;
    return true;
}

bool workspace_read(const struct workspace *workspace, void *buffer, uint64_t offset, size_t length)
{
    return offset <= workspace->disk_bytes && length <= workspace->disk_bytes - offset &&
           workspace->host.read(workspace->host.context, buffer, offset, length) == 0;
}
