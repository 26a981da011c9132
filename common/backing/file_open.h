/* SPDX-License-Identifier: BSD-3-Clause */
/* Opens a file or a block device for serving: locks it, and finds out what it can do. */
#pragma once

#include "backing/backing.h"

struct open_file {
    int buffered; /* holds the lock */
    int direct;   /* -1 where O_DIRECT is refused */
    bool is_device;
};

/* Also fills in what `backing` says of the store's size and abilities. */
int file_open(struct open_file *file, struct backing *backing, const struct backing_source *source,
              struct error *error);
void file_close(struct open_file *file);
