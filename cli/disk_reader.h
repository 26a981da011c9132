/* SPDX-License-Identifier: BSD-3-Clause */
/* Reads any bytes of a disk, one request at a time. A file or a device is not locked, so it may be
 * mounted or served meanwhile. */
#pragma once

#include "backing/backing.h"

struct disk_reader {
    uint64_t bytes;
    int failure; /* of the first read that failed */

    /* It has one of the two. */
    int descriptor;
    struct backing *remote;
};

/* Close it even if this fails. */
int disk_reader_open(struct disk_reader *reader, const char *name, struct error *error);
void disk_reader_close(struct disk_reader *reader);

/* `context` is the reader. */
int disk_reader_read(void *context, void *buffer, uint64_t offset, size_t length);
