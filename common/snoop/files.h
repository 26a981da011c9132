/* SPDX-License-Identifier: BSD-3-Clause */
/* The files that we know of and the pieces that they own, in a fixed amount of memory. When that is
 * full, the least useful of a few files picked at random is forgotten.
 *
 * A file's pieces form a chain that lists its tree in preorder: a node's descendants are the pieces
 * of lower level that follow it. So one node can be replaced without knowing the rest of the tree.
 * Adding a file or setting children may forget any other file, and invalidates all pointers.
 */
#pragma once

#include "snoop/piece_map.h"
#include "util/random.h"

struct file {
    uint64_t key;
    uint64_t first_piece; /* its address, or 0 */
    uint64_t bytes;
    uint64_t atime_ns; /* both on the client's clock */
    uint64_t ctime_ns;
    uint32_t generation;
    uint32_t root_hash; /* 0 while its layout is unknown */
    uint32_t worth;
    uint16_t piece_count;
    uint8_t log_epoch;  /* in which the log last showed it, or 0 */
    uint8_t kind : 3;   /* of its data; BLOCK_UNKNOWN once it is deleted */
    bool cut_short : 1; /* it owns more than we know */
    bool shares_blocks : 1;
};

struct files {
    struct region table; /* of struct file, with linear probing */
    size_t count;
    size_t capacity;
    size_t capacity_limit;
    uint32_t files_added;
    struct random random;

    struct piece_map map;

    /* Room to work in. The capacity of each list is also the most pieces that a file can have. */
    struct region lists;
    struct piece_list before, after;
};

/* Hears of each piece that a file ceases to own. */
struct piece_sink {
    void (*take)(void *context, const struct piece *piece);
    void *context;
};

/* Zeroed, it is empty and has no room. False if memory is out, which leaves it usable. */
bool files_resize(struct files *files, size_t bytes, size_t max_file_pieces);
void files_free(struct files *files);
size_t files_memory_bytes(const struct files *files);

struct file *files_find(const struct files *files, uint64_t key);

/* The key must be new. NULL if there is no room at all. */
struct file *files_add(struct files *files, uint64_t key);

/* A file that is in use outlasts those that were merely seen. */
static inline void files_mark_used(const struct files *files, struct file *file)
{
    file->worth = files->files_added + (uint32_t)files->capacity;
}

void files_forget_slot(struct files *files, uint64_t slot_base);

/* Replaces the children of the file's node at that address, or of its root if that is 0. A child
 * that was a known node keeps its descendants. Any other owner of the same bytes loses its layout.
 */
void files_set_children(struct files *files, uint64_t key, uint64_t node,
                        const struct piece_list *children, const struct piece_sink *dropped);

/* `dropped` may be NULL. */
void files_clear_layout(struct files *files, struct file *file, const struct piece_sink *dropped);

/* The piece at a link of a chain; NULL at its end. */
static inline struct piece *files_follow(struct files *files, uint64_t link)
{
    return link ? piece_map_seek(&files->map, link) : NULL;
}

#define files_for_each_piece(piece_name, files, file)                                              \
    for (const struct piece *piece_name = files_follow(files, (file)->first_piece); piece_name;    \
         (piece_name) = files_follow(files, (piece_name)->next))
