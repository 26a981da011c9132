/* SPDX-License-Identifier: BSD-3-Clause */
/* Follows the log of XFS: a ring of records, of which several are written at once and so arrive in
 * any order. Each is read when it is whole and those before it are done. Positions count the log's
 * 512-byte sectors. */
#pragma once

#include "snoop/xfs_items.h"

enum { XFS_RECORDS_IN_FLIGHT = 8 };

struct xfs_record {
    uint32_t cycle; /* how often the log has wrapped */
    uint32_t position;
    uint32_t previous_position;
    uint32_t header_sectors;
    uint32_t sectors;
    uint32_t sectors_heard; /* from its start, without a gap */
    uint64_t sighted_ns;
};

struct xfs_log {
    struct file_system *fs;
    const struct xfs_super *super;
    uint32_t sectors;

    struct xfs_record waiting[XFS_RECORDS_IN_FLIGHT + 1]; /* oldest first */
    size_t waiting_count;
    bool has_last;
    uint32_t last_position; /* of the record that was read last */

    struct xfs_items items;
};

/* Forgets what was under way. */
void xfs_log_start(struct xfs_log *log, struct file_system *fs, const struct xfs_super *super);

void xfs_log_saw_write(struct xfs_log *log, uint64_t start, uint64_t end);
