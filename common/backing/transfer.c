/* SPDX-License-Identifier: BSD-3-Clause */
#include "backing/transfer.h"

#include <errno.h>

enum { MAX_RETRIES = 100 }; /* in a row without progress */

static void skip(struct backing_io *io, size_t bytes)
{
    io->progress += bytes;
    for (; bytes >= io->parts->iov_len; io->parts++) {
        bytes -= io->parts->iov_len;
        if (--io->part_count == 0)
            return;
    }
    io->parts->iov_base = (char *)io->parts->iov_base + bytes;
    io->parts->iov_len -= bytes;
}

bool transfer_advance(struct backing_io *io, ssize_t outcome)
{
    if ((outcome == -EAGAIN || outcome == -EINTR) && ++io->retries <= MAX_RETRIES)
        return false;
    if (outcome <= 0) {
        io->result = outcome ? (int)outcome : -ENODATA; /* the file has shrunk under us */
        return true;
    }
    io->retries = 0;
    io->result = 0;
    skip(io, (size_t)outcome);
    return io->part_count == 0;
}

int transfer_blocking(struct backing_io *io, int fd)
{
    ssize_t moved;
    do {
        off_t offset = (off_t)(io->offset + io->progress);
        moved =
            (io->op == BACKING_READ ? preadv : pwritev)(fd, io->parts, (int)io->part_count, offset);
    } while (!transfer_advance(io, moved < 0 ? -errno : moved));
    return io->result;
}
