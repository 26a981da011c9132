/* SPDX-License-Identifier: BSD-3-Clause */
/* What the advisor can tell a person about a volume. Either call fails with -ETIMEDOUT if the
 * advisor is stuck on the store. */
#pragma once

#include "insight/forecast.h"
#include "insight/hot_files.h"
#include "volume/volume.h"

enum { PICTURE_MAX_CELLS = 1024, PICTURE_FILES = 16 };

struct picture {
    /* The disk in equal cells, with the pages in each, from a sample. */
    size_t cell_count; /* the caller's choice, which a small disk lowers */
    uint64_t cell_pages;
    double held[PICTURE_MAX_CELLS], client[PICTURE_MAX_CELLS];
    bool knows_client;

    struct hot_file files[PICTURE_FILES];
    size_t file_count;
};

int volume_picture(struct volume *volume, struct picture *picture);

enum access_times {
    ACCESS_TIMES_UNWATCHED, /* no file system is being snooped */
    ACCESS_TIMES_NONE,
    ACCESS_TIMES_RARE, /* no more than relatime gives */
    ACCESS_TIMES_ARRIVING,
};

struct advice {
    bool has_shadows;
    struct prediction prediction;
    enum access_times access_times;
};

int volume_advise(struct volume *volume, struct advice *advice);
