/* SPDX-License-Identifier: BSD-3-Clause */
/* Follows the file systems on one disk by watching its traffic: bytes in, events out.
 *
 * The snooper is told which ranges were read and written, after the fact, and pulls the bytes
 * that interest it. It may miss some of that news, and the bytes may be newer than the news.
 * One thread calls it. Whatever the disk holds, its memory and its work per call are bounded.
 */
#pragma once

#include "snoop/events.h"

struct snoop_host {
    void *context;

    /* Any byte range within the disk. It is cheap for what the client has just read or written,
     * and costs a read of the backing store otherwise. */
    int (*read)(void *context, void *buffer, uint64_t offset, size_t length);

    /* The accesses that one commit, or one record of an XFS log, reveals come oldest first. */
    void (*file_accessed)(void *context, const struct file_access *access);

    /* By deletion, truncation or a new file system. */
    void (*pages_freed)(void *context, struct page_run run);
};

enum { SNOOP_MAX_FILE_SYSTEMS = 16, UUID_TEXT_BYTES = 37 };

struct file_system_summary {
    char type[8]; /* ext2, ext3, ext4 or xfs */
    char uuid[UUID_TEXT_BYTES];
    uint64_t offset;
    uint64_t bytes;
    uint32_t block_bytes;
    bool journal; /* one that we can follow */
};

struct snoop_stats {
    struct file_system_summary file_systems[SNOOP_MAX_FILE_SYSTEMS];
    size_t file_system_count;
    uint64_t access_times_from_journal;
    uint64_t access_times_from_inode_table;
    uint64_t access_times_repeated; /* changes that a mount with relatime would not have made */
    uint64_t journal_commits;
    uint64_t files_known;
    uint64_t pages_freed;
    uint64_t memory_bytes;
};

struct snoop;

/* Reads nothing. NULL if memory is out. */
struct snoop *snoop_create(const struct snoop_host *host, uint64_t disk_bytes,
                           uint64_t memory_limit_bytes);
void snoop_destroy(struct snoop *snoop);

/* A lower limit takes effect at once. */
void snoop_set_memory_limit(struct snoop *snoop, uint64_t bytes);

/* Looks for file systems. Call it once; later ones are noticed as they are written. */
void snoop_probe(struct snoop *snoop);

void snoop_saw_read(struct snoop *snoop, uint64_t offset, uint64_t length, uint64_t now_ns);
void snoop_saw_write(struct snoop *snoop, uint64_t offset, uint64_t length, uint64_t now_ns);

/* The range was trimmed or zeroed. */
void snoop_saw_discard(struct snoop *snoop, uint64_t offset, uint64_t length);

/* Some news was lost before the next call. */
void snoop_saw_gap(struct snoop *snoop);

/* From memory alone. */
struct block_owner snoop_owner(struct snoop *snoop, uint64_t offset);

void snoop_get_stats(const struct snoop *snoop, struct snoop_stats *stats);
