/* SPDX-License-Identifier: BSD-3-Clause */
/* A backing store: asynchronous I/O on whole sectors.
 *
 * Any thread may submit. The store promises no order, so its user must not have two operations in
 * flight on one page if either changes it.
 */
#pragma once

#include <sys/uio.h>

#include "backing/extent.h"
#include "util/error.h"
#include "util/list.h"
#include "util/log.h"

enum backing_op {
    BACKING_READ,
    BACKING_WRITE,
    BACKING_SYNC, /* covers what had completed when it was submitted; one at a time */
    BACKING_ZERO, /* -ENOTSUP if the store has nothing better than a write */
    BACKING_TRIM, /* -ENOTSUP likewise */
    BACKING_EXTENTS,
};

struct backing_io {
    enum backing_op op;
    uint64_t offset; /* both in whole sectors, except that the store's end is always a boundary */
    uint64_t length;
    struct iovec *parts; /* one a page, aligned as on the store; the store may change the array */
    size_t part_count;
    bool may_trim; /* a zero may leave a hole */
    bool fast;     /* a zero must beat a write */
    struct extent_list *extents;

    /* Called on one of the store's threads. It may submit more, but must not block. */
    void (*done)(struct backing_io *io);
    int result; /* 0 or any negative errno */

    /* The store's own; zero them before submitting. */
    struct list link;
    uint64_t progress;
    unsigned retries;
};

/* The first member of each kind's own state. */
struct backing {
    const struct backing_type *type;
    _Atomic uint64_t bytes; /* its user raises it, with no I/O in flight on the last page */
    uint64_t sector_bytes;  /* a power of two, at most a page */
    bool read_only;
    bool rotational;
    bool can_trim;
    const char *method; /* static text, for the statistics */

    /* Only for a store that another server may take over: nobody else serves it before the lease
     * ends. Each renewal, and the loss, is followed by a call that may submit but not block. */
    bool is_leased;
    _Atomic uint64_t lease_end_ns;
    _Atomic bool is_lost; /* for good: all I/O fails */
    void (*lease_changed)(void *user);
    void *user; /* its user sets these two before the start */
};

static inline bool backing_is_ours(const struct backing *backing, uint64_t now_ns)
{
    return !backing->is_leased || now_ns < backing->lease_end_ns;
}

struct backing_source {
    const char *name; /* as location_parse_store() gives it */
    bool read_only;
    const struct logger *logger; /* outlives the store */

    /* For Ceph. The strings may be NULL. */
    const char *ceph_conf, *ceph_user;
    bool takes_over; /* break another's lock */
    bool only_looks; /* take no lock */
};

struct backing_type {
    bool (*recognises)(const char *name);
    int (*open)(struct backing **result, const struct backing_source *source, struct error *error);
    int (*start)(struct backing *backing, struct error *error);
    void (*submit)(struct backing *backing, struct backing_io *io);

    /* Optional. The size that the store has by now, or 0 if that is unknown. */
    uint64_t (*measure)(struct backing *backing);
    void (*close)(struct backing *backing);
};

extern const struct backing_type nbd_backing, rbd_backing, file_backing;

/* Starts no thread. A store that cannot be written opens read-only, with a warning. */
int backing_open(struct backing **result, const struct backing_source *source, struct error *error);
int backing_start(struct backing *backing, struct error *error);
void backing_submit(struct backing *backing, struct backing_io *io);

/* Nothing may be in flight. It does not sync. */
void backing_close(struct backing *backing);
