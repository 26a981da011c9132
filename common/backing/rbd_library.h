/* SPDX-License-Identifier: BSD-3-Clause */
/* librbd, loaded when it is first wanted. Linked in, it would cost every server tens of megabytes
 * and a dependency, Ceph or not. */
#pragma once

#include <rbd/librbd.h>

#include "util/error.h"

/* clang-format off */
#define RBD_CALLS(X) \
    X(rados_create) X(rados_conf_read_file) X(rados_conf_set) X(rados_connect) \
    X(rados_shutdown) X(rados_ioctx_create) X(rados_ioctx_set_namespace) X(rados_ioctx_destroy) \
    X(rbd_open) X(rbd_open_read_only) X(rbd_close) X(rbd_get_size) X(rbd_get_features) \
    X(rbd_lock_acquire) X(rbd_lock_break) X(rbd_lock_get_owners) \
    X(rbd_lock_get_owners_cleanup) X(rbd_aio_create_completion) X(rbd_aio_get_return_value) \
    X(rbd_aio_release) X(rbd_aio_readv) X(rbd_aio_writev) X(rbd_aio_flush) X(rbd_aio_discard) \
    X(rbd_aio_write_zeroes)
/* clang-format on */

struct rbd_library {
#define DECLARE_CALL(name) typeof(name) *name;
    RBD_CALLS(DECLARE_CALL)
#undef DECLARE_CALL
};

/* It is never unloaded. */
int rbd_library_load(struct rbd_library *library, struct error *error);
