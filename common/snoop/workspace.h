/* SPDX-License-Identifier: BSD-3-Clause */
/* What all the file systems on one disk share: the way to the host, the tables, and room to work
 * in. It divides the memory limit among them. */
#pragma once

#include "snoop/files.h"
#include "snoop/snoop.h"
#include "snoop/stash.h"

/* One buffer of a block for each use that can be under way at the same time. */
enum buffer_use { BUFFER_IMAGE, BUFFER_LOG, BUFFER_FETCH, BUFFER_USES };

struct pending_access {
    uint64_t key : 63;
    uint64_t doubtful : 1; /* it counts only if it turns out to be recent */
    uint64_t atime_ns;
};

struct workspace {
    struct snoop_host host;
    uint64_t disk_bytes;

    /* Of the call that is under way. */
    uint64_t now_ns;
    uint64_t fetches_left;

    struct files files;
    struct stash stash;

    struct region buffers;
    size_t buffer_bytes;

    /* The lists below lie in `lists`, and are empty between calls. */
    struct region lists;
    size_t planned_bytes;
    struct piece_list children; /* of the root or node being decoded */
    struct piece_list dropped;
    struct page_run *runs; /* with the capacity of `children` */
    struct pending_access *accesses;
    size_t access_count;
    size_t access_capacity;

    uint64_t access_times_from_log;
    uint64_t access_times_from_home;
    uint64_t access_times_repeated;
    uint64_t commits;
    uint64_t pages_freed;
};

/* Keeps the tables and lists within `bytes`, or the least that they can work in. False if memory
 * is out; if it ever succeeded before, it is still usable. */
bool workspace_fit(struct workspace *workspace, uint64_t bytes);
void workspace_free(struct workspace *workspace);
size_t workspace_memory_bytes(const struct workspace *workspace);

/* May move the buffers. */
bool workspace_allow_blocks(struct workspace *workspace, size_t block_bytes);

static inline uint8_t *workspace_buffer(const struct workspace *workspace, enum buffer_use use)
{
    return (uint8_t *)workspace->buffers.base + use * workspace->buffer_bytes;
}

/* False if the range is not on the disk, or cannot be read. */
bool workspace_read(const struct workspace *workspace, void *buffer, uint64_t offset,
                    size_t length);
