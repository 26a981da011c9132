/* SPDX-License-Identifier: BSD-3-Clause */
/* One connection to a Ceph image, and its exclusive lock. Every call may wait for the cluster. */
#pragma once

#include "backing/rbd_library.h"
#include "config/ceph.h"

enum { RBD_OWNER_BYTES = 256 };

struct rbd_image {
    /* Set before it is opened. The strings may be NULL. */
    struct rbd_library calls;
    struct ceph_image_name name;
    char *conf, *user;
    bool is_locked; /* otherwise it is only read */

    rados_t cluster;
    rados_ioctx_t pool;
    rbd_image_t handle;
    char owner[RBD_OWNER_BYTES]; /* the cluster's name for us, once we hold the lock */
};

/* Close it even if this fails. It can then be opened again. */
int rbd_image_open(struct rbd_image *image, uint64_t *bytes, struct error *error);
void rbd_image_close(struct rbd_image *image);

/* With `takes_over`, another's lock is broken, and the cluster shuts that client out. */
int rbd_image_lock(struct rbd_image *image, bool takes_over, struct error *error);

enum rbd_hold { RBD_HELD, RBD_LOST, RBD_IN_DOUBT };

/* Asks the cluster, not librbd's memory. */
enum rbd_hold rbd_image_check_lock(struct rbd_image *image);
