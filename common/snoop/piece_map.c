/* SPDX-License-Identifier: BSD-3-Clause */
#include "snoop/piece_map.h"

#include <assert.h>
#include <string.h>

#include "util/page.h"

enum {
    LEAF_PIECES = (PAGE_BYTES - sizeof(size_t)) / sizeof(struct piece),
    /* Short of a full leaf, so that a merge is not undone by the next insertion. */
    MERGE_PIECES = LEAF_PIECES * 7 / 8,
};

struct leaf {
    size_t count; /* never 0 */
    struct piece pieces[LEAF_PIECES];
};

struct index_entry {
    uint64_t address; /* of the leaf's first piece */
    size_t leaf;
};

static struct index_entry *entry_at(const struct piece_map *map, size_t rank)
{
    return (struct index_entry *)map->index.base + rank;
}

static struct leaf *leaf_at(const struct piece_map *map, size_t rank)
{
    return (struct leaf *)map->leaves.base + entry_at(map, rank)->leaf;
}

/* The last leaf that starts at or before the address, or else the first. */
static size_t rank_of(const struct piece_map *map, uint64_t address)
{
    size_t rank = 0;
    for (size_t count = map->leaf_count; count > 1; count -= count / 2)
        rank += entry_at(map, rank + count / 2)->address <= address ? count / 2 : 0;
    return rank;
}

/* How many of the leaf's pieces end at or before the address. */
static size_t position_of(const struct leaf *leaf, uint64_t address)
{
    size_t at = 0;
    for (size_t count = leaf->count; count > 1; count -= count / 2)
        at += leaf->pieces[at + count / 2].address <= address ? count / 2 : 0;
    return at + (piece_end(&leaf->pieces[at]) <= address);
}

bool piece_map_resize(struct piece_map *map, size_t bytes)
{
    size_t limit = (bytes - 2 * PAGE_BYTES) / (sizeof(struct leaf) + sizeof(struct index_entry));
    if (map->leaf_count > limit)
        return false;
    map->last_address = 0;
    map->leaves_touched = min_u64(map->leaves_touched, limit);
    map->leaf_limit = min_u64(map->leaf_limit, limit);
    if (region_resize(&map->leaves, limit * sizeof(struct leaf)) &&
        region_resize(&map->index, limit * sizeof(struct index_entry)))
        map->leaf_limit = limit;
    return true;
}

void piece_map_free(struct piece_map *map)
{
    region_free(&map->leaves);
    region_free(&map->index);
}

size_t piece_map_memory_bytes(const struct piece_map *map)
{
    return round_up(map->leaves_touched * sizeof(struct leaf), PAGE_BYTES) +
           round_up(map->leaves_touched * sizeof(struct index_entry), PAGE_BYTES);
}

struct piece *piece_map_seek(struct piece_map *map, uint64_t address)
{
    if (!map->leaf_count)
        return NULL;
    if (address == map->last_address)
        return map->last_found;

    size_t rank = rank_of(map, address);
    struct leaf *leaf = leaf_at(map, rank);
    size_t at = position_of(leaf, address);
    map->last_address = address;
    if (at < leaf->count)
        map->last_found = &leaf->pieces[at];
    else
        map->last_found = rank + 1 < map->leaf_count ? leaf_at(map, rank + 1)->pieces : NULL;
    return map->last_found;
}

static void add_leaf(struct piece_map *map, size_t rank, const struct piece *pieces, size_t count)
{
    struct index_entry *entry = entry_at(map, rank);
    memmove(entry + 1, entry, (map->leaf_count - rank) * sizeof(*entry));
    *entry = (struct index_entry){pieces->address, map->leaf_count++};
    map->leaves_touched = max_u64(map->leaves_touched, map->leaf_count);

    struct leaf *leaf = leaf_at(map, rank);
    leaf->count = count;
    memcpy(leaf->pieces, pieces, count * sizeof(*pieces));
}

/* The last leaf in memory fills the hole, so that the region can always shrink to fit. */
static void remove_leaf(struct piece_map *map, size_t rank)
{
    struct leaf *leaves = map->leaves.base;
    struct index_entry *entry = entry_at(map, rank);
    size_t hole = entry->leaf, last = --map->leaf_count;
    memmove(entry, entry + 1, (last - rank) * sizeof(*entry));
    if (hole != last) {
        leaves[hole] = leaves[last];
        entry_at(map, rank_of(map, leaves[hole].pieces->address))->leaf = hole;
    }
}

bool piece_map_insert(struct piece_map *map, const struct piece *piece)
{
    size_t rank = rank_of(map, piece->address);
    map->last_address = 0;
    if (!map->leaf_count || leaf_at(map, rank)->count == LEAF_PIECES) {
        if (map->leaf_count == map->leaf_limit)
            return false;
        if (!map->leaf_count) {
            add_leaf(map, 0, piece, 1);
            return true;
        }
        /* Files tend to come in disk order, which even splits would leave half empty. */
        struct leaf *full = leaf_at(map, rank);
        bool ascending = position_of(full, piece->address) == LEAF_PIECES;
        full->count = ascending ? MERGE_PIECES : LEAF_PIECES / 2;
        add_leaf(map, rank + 1, full->pieces + full->count, LEAF_PIECES - full->count);
        rank = rank_of(map, piece->address);
    }

    struct leaf *leaf = leaf_at(map, rank);
    size_t at = position_of(leaf, piece->address);
    memmove(leaf->pieces + at + 1, leaf->pieces + at, (leaf->count++ - at) * sizeof(*piece));
    leaf->pieces[at] = *piece;
    entry_at(map, rank)->address = leaf->pieces->address;
    return true;
}

static void merge_with_next(struct piece_map *map, size_t rank)
{
    if (rank + 1 >= map->leaf_count)
        return;
    struct leaf *left = leaf_at(map, rank), *right = leaf_at(map, rank + 1);
    if (left->count + right->count > MERGE_PIECES)
        return;
    memcpy(left->pieces + left->count, right->pieces, right->count * sizeof(struct piece));
    left->count += right->count;
    remove_leaf(map, rank + 1);
}

struct piece piece_map_remove(struct piece_map *map, uint64_t address)
{
    size_t rank = rank_of(map, address);
    struct leaf *leaf = leaf_at(map, rank);
    size_t at = position_of(leaf, address);
    assert(at < leaf->count && leaf->pieces[at].address == address);
    struct piece piece = leaf->pieces[at];

    map->last_address = 0;
    memmove(leaf->pieces + at, leaf->pieces + at + 1, (--leaf->count - at) * sizeof(piece));
    if (leaf->count) {
        entry_at(map, rank)->address = leaf->pieces->address;
        merge_with_next(map, rank);
    } else {
        remove_leaf(map, rank);
    }
    if (rank > 0)
        merge_with_next(map, rank - 1);
    return piece;
}
