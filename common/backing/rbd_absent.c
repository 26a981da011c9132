/* SPDX-License-Identifier: BSD-3-Clause */
/* Stands for rbd.c in a build without Ceph, so that an image's name is not taken for a path. */
#include <errno.h>

#include "backing/backing.h"
#include "config/ceph.h"

static int refuse(struct backing **result, const struct backing_source *source, struct error *error)
{
    return error_set(error, -ENOTSUP,
                     "%s: this build cannot serve Ceph's images; install librbd-dev, and "
                     "configure it with -Drbd=enabled",
                     source->name);
}

const struct backing_type rbd_backing = {.recognises = ceph_names_image, .open = refuse};
