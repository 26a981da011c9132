/* SPDX-License-Identifier: BSD-3-Clause */
/* What snooping reveals, in terms that are the same for every file system. All of it is a guess
 * from bytes that the client controls. */
#pragma once

#include "util/page.h"

enum block_kind {
    BLOCK_UNKNOWN,
    BLOCK_FILE_DATA,
    BLOCK_DIRECTORY,
    BLOCK_METADATA, /* superblocks, bitmaps, inodes, extent trees, indirect blocks */
    BLOCK_JOURNAL,
};

/* A file as a person would look for it. */
struct inode_name {
    uint64_t file_system_offset; /* where on the disk that starts */
    uint64_t inode;
};

/* Whose a byte of the disk is. The file fields are 0 unless a file or a directory owns it. */
struct block_owner {
    enum block_kind kind;
    uint64_t file;        /* tells apart file systems, inodes and generations; never 0 */
    uint64_t file_offset; /* of that byte */
    uint64_t file_bytes;
    uint64_t run_bytes;   /* from that byte on, how many are the same owner's, in order */
    uint64_t next_offset; /* where on the disk the file goes on after those; 0 if unknown */
    struct inode_name name;
};

/* A file's access time changed, so the client read some of it, from its own cache or from us. */
struct file_access {
    uint64_t file;
    uint64_t when_ns; /* an estimate on our clock, never in the future; often seconds ago */
    uint64_t file_bytes;
    const struct page_run *runs; /* in file order; a very fragmented file's list is cut short */
    size_t run_count;
    struct inode_name name;
};
