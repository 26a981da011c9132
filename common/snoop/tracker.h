/* SPDX-License-Identifier: BSD-3-Clause */
/* Compares each new image of an inode or a tree node with what was known, and turns the differences
 * into events. Images come in batches: one commit or log record, or one request. Events wait for
 * the end of the batch, because only then is it clear what time it is and which blocks merely
 * changed places.
 *
 * The same inode reaches us through the log and through its home, in either order. Its own
 * timestamps decide which image is the newer.
 */
#pragma once

#include <sys/stat.h>

#include "snoop/file_system.h"

/* Inode numbers from here on name the stand-ins that own inode tables and bitmaps. */
#define TRACKER_FIRST_STAND_IN (SLOT_SPAN / 2)

struct inode_image {
    uint64_t number;
    uint32_t generation;
    enum block_kind kind; /* of its data; BLOCK_UNKNOWN if the inode is free */
    uint64_t bytes;
    uint64_t atime_ns;
    uint64_t ctime_ns;
    bool has_root; /* in the workspace's list of children */
    bool shares_blocks;
};

/* Devices, pipes and sockets own no blocks, and count as free. */
static inline enum block_kind kind_of_mode(unsigned mode)
{
    if (S_ISDIR(mode))
        return BLOCK_DIRECTORY;
    return S_ISREG(mode) || S_ISLNK(mode) ? BLOCK_FILE_DATA : BLOCK_UNKNOWN;
}

/* Set the first two fields and zero the rest. Only one batch may hold images at a time. */
struct batch {
    struct file_system *fs;
    enum source source;
    bool dated;               /* the clock has had a prompt sample */
    bool found_nodes;         /* some image named a node */
    uint64_t newest_stamp_ns; /* that an image has just gained */
    uint64_t newest_access_ns;
};

/* For a commit that bears the time at which it was written. Comes before any image. */
void tracker_date(struct batch *batch, uint64_t stamp_ns);

void tracker_see_inode(struct batch *batch, const struct inode_image *image);

/* Whether an image of the node from this source could be news. */
bool tracker_wants_node(const struct batch *batch, const struct piece *node);
void tracker_see_node(struct batch *batch, struct piece node, const uint8_t *block);

/* Gives the workspace's list of children to a stand-in. */
void tracker_see_metadata(struct file_system *fs, uint64_t stand_in);
bool tracker_knows_metadata(const struct file_system *fs, uint64_t stand_in);
void tracker_mark_used(struct file_system *fs, uint64_t key);

/* Fetches up to so many of a file's unread nodes. NULL if the file is not known. */
const struct file *tracker_fetch_layout(struct file_system *fs, uint64_t key, unsigned max_nodes);

/* Sends the events. */
void tracker_finish(struct batch *batch);

/* The log is empty, so from now on homes are up to date. */
void tracker_log_emptied(struct file_system *fs);

/* Reports a range of the volume as free. */
void tracker_report_freed(struct file_system *fs, uint64_t start, uint64_t end);
