/* SPDX-License-Identifier: BSD-3-Clause */
/* A snooper on an image in the scratch folder, with the test in the client's place. */
#pragma once

#include "snoop/snoop.h"
#include "support/harness.h"

enum { WATCH_MAX_ACCESSES = 64, WATCH_MEMORY_BYTES = 8 << 20 };

struct watch {
    struct snoop *snoop;
    const char *name;
    uint8_t *bytes; /* as the snooper has been shown them */
    uint64_t length;
    uint64_t now_ns;

    uint64_t host_reads;
    bool *freed; /* by page */
    struct seen_access {
        uint64_t file, first_page, pages;
    } accesses[WATCH_MAX_ACCESSES];
    size_t access_count;
};

/* Makes the folder "tree": files that are small, large, sparse and deep, and a big directory. */
void make_tree(void);
extern const char *const tree_files[4];

struct watch *watch_open(const char *name);
void watch_close(struct watch *watch);

/* The client reads the whole disk, as often as it takes to meet every node after its parent. */
void watch_read_all(struct watch *watch);

/* The client writes whatever has changed in the image since, in disk order. */
void watch_catch_up(struct watch *watch);

struct snoop_stats watch_stats(const struct watch *watch);

/* Checks a tool's listing of one file, whose lines are "FILE_BLOCK DISK_BLOCK COUNT", for a file
 * system at that offset. Returns the file's number. */
uint64_t watch_expect_file(struct watch *watch, const char *listing, uint64_t block_bytes,
                           uint64_t offset, enum block_kind kind);

/* Such a listing from debugfs. `image` may end in "?offset=N". */
const char *debugfs_listing(const char *image, const char *path);
uint64_t first_disk_block(const char *listing);
