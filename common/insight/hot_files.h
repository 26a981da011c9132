/* SPDX-License-Identifier: BSD-3-Clause */
/* The files that have been busiest lately, in a table of a fixed size. A new file takes the place
 * of the quietest of a few. Zeroed, the table is empty. */
#pragma once

#include "snoop/events.h"

enum { HOT_FILE_SLOTS = 256 };

/* The rates are for a second, over about the last ten. */
struct hot_file {
    uint64_t file;
    struct inode_name name;
    uint64_t bytes;
    float reads, read_bytes; /* that reached us */
    float access_times;
};

struct hot_files {
    struct hot_file slots[HOT_FILE_SLOTS];
    uint64_t cooled_ns;
};

void hot_files_saw_read(struct hot_files *files, const struct block_owner *owner, uint64_t bytes,
                        uint64_t now_ns);
void hot_files_saw_access(struct hot_files *files, const struct file_access *access);

/* Gives up to `most`, the hottest first, and returns how many. */
size_t hot_files_list(struct hot_files *files, uint64_t now_ns, struct hot_file *list, size_t most);
