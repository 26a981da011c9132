/* SPDX-License-Identifier: BSD-3-Clause */
/* Pieces that do not overlap, ordered by address: page-sized sorted leaves under one sorted index,
 * so a look-up is two binary searches. Any change invalidates pointers to pieces. Zeroed, it is
 * empty and has no room. */
#pragma once

#include "snoop/piece.h"
#include "snoop/region.h"

struct piece_map {
    struct region leaves; /* those in use come first */
    struct region index;
    size_t leaf_count;
    size_t leaf_limit;
    size_t leaves_touched;

    /* A read and the question of its owner come in pairs. */
    uint64_t last_address;
    struct piece *last_found;
};

/* False if it holds too much for that size now. */
bool piece_map_resize(struct piece_map *map, size_t bytes);
void piece_map_free(struct piece_map *map);
size_t piece_map_memory_bytes(const struct piece_map *map);

/* The piece that holds the address, or else the next one, or else NULL. */
struct piece *piece_map_seek(struct piece_map *map, uint64_t address);

/* The piece must overlap no other. False if there is no room. */
bool piece_map_insert(struct piece_map *map, const struct piece *piece);

/* A piece must start there. Returns it. */
struct piece piece_map_remove(struct piece_map *map, uint64_t address);
