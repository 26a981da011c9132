/* SPDX-License-Identifier: BSD-3-Clause */
/* A file system on a volume, and the table that each kind stands behind. A kind knows its own
 * format and nothing else: it turns blocks into inode images and pieces for the tracker. Offsets
 * here are within the volume. */
#pragma once

#include "snoop/client_clock.h"
#include "snoop/mapping.h"
#include "snoop/workspace.h"

/* Where an image comes from. An inode's or a node's "home" is its own place on the disk. */
enum source { SOURCE_HOME_READ, SOURCE_HOME_WRITE, SOURCE_LOG };

enum { FILE_SYSTEM_HEAD_BYTES = 2048 }; /* hold the superblock of every kind */

/* For people. */
struct file_system_details {
    char label[17];
    char features[512]; /* with spaces between */
    uint32_t inode_bytes;
    uint64_t journal_bytes;
    const char *journal_state; /* internal, external, unreadable or none */
    bool nanoseconds;
};

static inline bool is_power_of_two_within(uint32_t value, uint32_t least, uint32_t most)
{
    return value >= least && value <= most && !(value & (value - 1));
}

/* The first member of each kind's own state. */
struct file_system {
    const struct file_system_type *type;
    struct workspace *workspace;
    const struct mapping *volume;
    uint64_t slot_base;
    uint64_t serial; /* differs from that of every earlier file system on the disk */

    /* Set by the kind. */
    const char *name;
    uint8_t uuid[16];
    uint64_t bytes; /* at most the volume's */
    uint32_t block_bytes;
    struct mapping log; /* on the volume */
    bool follows_log;

    /* The tracker's. */
    struct client_clock clock;
    uint64_t newest_access_ns; /* reported so far, on the client's clock */
    uint8_t log_epoch;         /* ends when all that was logged is home; never 0 */
};

struct file_system_type {
    size_t state_bytes;
    bool logs_nodes; /* the tracker is shown each node that a commit changes */

    bool (*recognises)(const uint8_t *head);

    /* Takes in the superblock. The first call finds the kind's state zeroed. False if the head is
     * not of this kind or, on later calls, not of this very file system. */
    bool (*load)(struct file_system *fs, const uint8_t *head);

    /* Follows each load, with buffers ready. `missed_news` asks it to trust nothing it has read. */
    void (*start)(struct file_system *fs, bool missed_news);

    /* Traffic outside the log, and writes within it. Offsets of the latter are within the log. */
    void (*saw_home)(struct file_system *fs, uint64_t start, uint64_t end, enum source source);
    void (*saw_log)(struct file_system *fs, uint64_t start, uint64_t end);

    /* How many bytes from this one on are metadata just by their position; may be 0. */
    uint64_t (*fixed_metadata_bytes)(const struct file_system *fs, uint64_t offset);

    /* Adds a node's children to the workspace's list. False if the block is no such node. */
    bool (*decode_node)(struct file_system *fs, const struct piece *node, const uint8_t *block);

    /* The same for a file's root, read from its home. NULL if every inode image has its root. */
    bool (*fetch_root)(struct file_system *fs, uint64_t inode, uint32_t generation);

    void (*describe)(const struct file_system *fs, struct file_system_details *details);
};

bool file_system_recognises(const uint8_t *head);

/* NULL if the head is of no known kind, or memory is out. `place` gives the first five fields,
 * but for the type. */
struct file_system *file_system_open(const struct file_system *place, const uint8_t *head);
void file_system_close(struct file_system *fs);
size_t file_system_memory_bytes(const struct file_system *fs);
struct file_system_summary file_system_summarize(const struct file_system *fs);
struct file_system_details file_system_describe(const struct file_system *fs);

void file_system_saw(struct file_system *fs, uint64_t start, uint64_t end, enum source source);
struct block_owner file_system_owner(struct file_system *fs, uint64_t offset);

/* Reads what the client has just read or written. */
bool file_system_read(const struct file_system *fs, void *buffer, uint64_t offset, size_t length);

/* Reads anything else, which costs a backing read. One call to the snooper gets only so many. */
bool file_system_fetch(struct file_system *fs, void *buffer, uint64_t offset, size_t length);

/* Reads whole sectors of the log, from the stash if they are there. */
bool file_system_read_log(struct file_system *fs, void *buffer, uint64_t log_offset, size_t length);

/* A sector of the log that was written lately, or NULL. */
const uint8_t *file_system_stashed_sector(const struct file_system *fs, uint64_t log_offset);

/* The piece that holds the byte, or NULL. `end` is lowered to where the answer changes. */
const struct piece *file_system_piece_at(struct file_system *fs, uint64_t offset, uint64_t *end);

/* Appends blocks to the workspace's list of children, as nodes if `level` is not 0. False if they
 * lie outside the file system. */
bool file_system_add_child(struct file_system *fs, enum piece_role role, unsigned level,
                           uint64_t file_block, uint64_t block, uint64_t block_count);

/* What events call a file. */
uint64_t file_system_file_id(const struct file_system *fs, const struct file *file);
struct inode_name file_system_file_name(const struct file_system *fs, const struct file *file);

struct feature_name {
    uint32_t mask;
    const char *name;
};

/* A table of names ends with a mask of 0. */
bool features_are_known(uint32_t bits, const struct feature_name *names);

/* Adds the names of the bits that are set. */
void details_add_features(struct file_system_details *details, uint32_t bits,
                          const struct feature_name *names);
