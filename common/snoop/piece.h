/* SPDX-License-Identifier: BSD-3-Clause */
/* A piece is a contiguous part of a file system that one file owns.
 *
 * All file systems on a disk share the same tables, so an address (a byte offset in a volume) and a
 * key (an inode number) both carry their file system's slot in the top byte. Neither is ever 0.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define SLOT_SHIFT 56
#define SLOT_SPAN (UINT64_C(1) << SLOT_SHIFT)

enum piece_role {
    PIECE_DATA,
    PIECE_UNWRITTEN,   /* allocated, but reads as zeroes without any I/O */
    PIECE_UNREAD_NODE, /* a block of the file's extent tree, or an indirect block */
    PIECE_NODE,        /* the same, with its children known */
    PIECE_INODES,      /* file_offset is the first one's place among all inodes */
    PIECE_BITMAP,
};

struct piece {
    uint64_t address;
    uint64_t file_offset; /* for a node, the lowest that it can map */
    uint64_t key;
    uint64_t next; /* the address of the file's next piece, or 0 */
    uint32_t bytes;
    uint8_t role;
    uint8_t level; /* a node's height above the data; otherwise 0 */
};

static inline uint64_t piece_end(const struct piece *piece)
{
    return piece->address + piece->bytes;
}

struct piece_list {
    struct piece *pieces;
    size_t count;
    size_t capacity;
    bool cut_short;
};

static inline void piece_list_clear(struct piece_list *list)
{
    list->count = 0;
    list->cut_short = false;
}

static inline void piece_list_push(struct piece_list *list, struct piece piece)
{
    if (list->count < list->capacity)
        list->pieces[list->count++] = piece;
    else
        list->cut_short = true;
}
