/* SPDX-License-Identifier: BSD-3-Clause */
/* What a host asks of a volume. */
#pragma once

#include "backing/extent.h"
#include "util/list.h"

enum request_type {
    REQUEST_READ,
    REQUEST_WRITE,
    REQUEST_FLUSH, /* makes durable all that has completed; takes no range */
    REQUEST_ZERO,
    REQUEST_TRIM,
    REQUEST_EXTENTS,
    REQUEST_PREFETCH, /* changes nothing but speed */
    REQUEST_TYPES
};

enum request_flags {
    REQUEST_FUA = 1,       /* durable before it completes */
    REQUEST_MAY_TRIM = 2,  /* a zero may leave a hole */
    REQUEST_FAST_ZERO = 4, /* -ENOTSUP, with nothing changed, unless it beats a write */
};

#define REQUEST_MAX_COMPARED_BYTES (32 * KIB)

struct request {
    enum request_type type;
    unsigned flags;
    uint64_t offset; /* any bytes: nothing need be aligned */
    uint64_t length;
    union {
        void *into;                  /* read */
        const void *from;            /* write */
        struct extent_list *extents; /* gets at least one */
    };

    /* If set, a write happens only if the disk holds these bytes, with nothing in between. If not,
     * it fails with -EILSEQ and the place of the first byte that differs. */
    const void *expected;
    uint64_t mismatch_at;

    /* Called on any thread with no lock held, perhaps before volume_submit() returns. It may
     * submit more, but must not block. */
    void (*done)(struct request *request);

    /* 0, or one of -EIO, -ENOSPC, -ENOMEM, -EROFS, -EINVAL (out of range) and -ENOTSUP. */
    int result;

    /* The volume's own. */
    struct list link;
    uint64_t start_ns;
    size_t jobs_left;
    uint64_t fetched_pages;
    uint64_t flush_ns; /* it waits for what was dirtied until then */
    bool bypasses;     /* it is too large to be cached */
    bool is_delayed;
};
