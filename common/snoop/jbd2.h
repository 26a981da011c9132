/* SPDX-License-Identifier: BSD-3-Clause */
/* Follows the journal of ext3 and ext4. When a commit block is written, it walks that transaction
 * and hands over the block images that its reader wants. Positions count the journal's blocks. */
#pragma once

#include "snoop/tracker.h"

struct jbd2_reader {
    /* A transaction is walked again while it names new nodes, for those alone. */
    bool (*wants)(struct batch *batch, uint64_t block, bool first_walk);
    void (*take)(struct batch *batch, uint64_t block, const uint8_t *image);
};

/* Where a transaction starts. */
struct jbd2_mark {
    uint32_t sequence;
    uint32_t position; /* 0 if there is no mark */
};

struct jbd2 {
    struct file_system *fs;
    const struct jbd2_reader *reader;

    uint32_t first, end; /* of the circular part */
    uint32_t features;
    uint32_t checksum_seed;

    struct jbd2_mark expected; /* just after the last commit */
    struct jbd2_mark sighted;  /* the earliest header of the newest transaction */
    struct jbd2_mark waiting;  /* a commit block that may have overtaken its transaction */
    uint64_t waiting_stamp_ns;
    uint64_t blocks_heard; /* since the last commit */
};

/* Reads the superblock of the file system's log, and sets whether that is followed. */
void jbd2_start(struct jbd2 *journal, struct file_system *fs, const struct jbd2_reader *reader);

void jbd2_saw_write(struct jbd2 *journal, uint64_t start, uint64_t end);
