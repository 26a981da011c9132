/* SPDX-License-Identifier: BSD-3-Clause */
#include "backing/backing.h"

#include <errno.h>

static const struct backing_type *const types[] = {&nbd_backing, &rbd_backing, &file_backing};

int backing_open(struct backing **result, const struct backing_source *source, struct error *error)
{
    for (size_t i = 0; i < ARRAY_LENGTH(types); i++)
        if (types[i]->recognises(source->name))
            return types[i]->open(result, source, error);
    return error_set(error, -EINVAL, "%s is not a file, a block device, an NBD URI or a Ceph image",
                     source->name);
}

int backing_start(struct backing *backing, struct error *error)
{
    return backing->type->start(backing, error);
}

void backing_submit(struct backing *backing, struct backing_io *io)
{
    backing->type->submit(backing, io);
}

void backing_close(struct backing *backing)
{
    if (backing)
        backing->type->close(backing);
}
