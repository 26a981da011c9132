/* SPDX-License-Identifier: BSD-3-Clause */
#include "snoop/files.h"

#include "util/page.h"

enum {
    EVICTION_SAMPLES = 8, /* the victim is then nearly always in the least useful third */
    FIRST_CAPACITY = PAGE_BYTES / sizeof(struct file),
};

static struct file *slot_at(const struct files *files, size_t index)
{
    return (struct file *)files->table.base + index;
}

static size_t home_of(const struct files *files, uint64_t key)
{
    return (hash_u64(key) >> 32) * files->capacity >> 32;
}

static size_t index_after(const struct files *files, size_t index)
{
    return index + 1 == files->capacity ? 0 : index + 1;
}

static size_t most_files(size_t capacity)
{
    return capacity * 4 / 5;
}

/* The key's slot, or the empty one where it would go. */
static struct file *probe(const struct files *files, uint64_t key)
{
    size_t index = home_of(files, key);
    while (slot_at(files, index)->key && slot_at(files, index)->key != key)
        index = index_after(files, index);
    return slot_at(files, index);
}

struct file *files_find(const struct files *files, uint64_t key)
{
    struct file *file = files->count ? probe(files, key) : NULL;
    return file && file->key ? file : NULL;
}

void files_clear_layout(struct files *files, struct file *file, const struct piece_sink *dropped)
{
    while (file->first_piece) {
        struct piece piece = piece_map_remove(&files->map, file->first_piece);
        file->first_piece = piece.next;
        if (dropped)
            dropped->take(dropped->context, &piece);
    }
    file->piece_count = 0;
    file->root_hash = 0;
    file->cut_short = false;
}

static void forget(struct files *files, struct file *file)
{
    files_clear_layout(files, file, NULL);
    size_t hole = (size_t)(file - slot_at(files, 0));
    for (size_t at = index_after(files, hole); slot_at(files, at)->key;
         at = index_after(files, at)) {
        size_t home = home_of(files, slot_at(files, at)->key);
        bool passed_hole = hole < at ? home <= hole || home > at : home <= hole && home > at;
        if (passed_hole) {
            *slot_at(files, hole) = *slot_at(files, at);
            hole = at;
        }
    }
    *slot_at(files, hole) = (struct file){0};
    files->count--;
}

/* False if there is no file but the spared one. */
static bool evict(struct files *files, uint64_t spared_key)
{
    struct file *victim = NULL;
    size_t samples = min_u64(files->count, EVICTION_SAMPLES);
    for (size_t at = samples ? random_below(&files->random, files->capacity) : 0; samples;
         at = index_after(files, at)) {
        struct file *file = slot_at(files, at);
        if (!file->key)
            continue;
        samples--;
        if (file->key != spared_key && (!victim || (int32_t)(file->worth - victim->worth) < 0))
            victim = file;
    }
    if (victim)
        forget(files, victim);
    return victim != NULL;
}

static bool rehash(struct files *files, size_t capacity)
{
    struct region table = {0};
    if (!region_resize(&table, capacity * sizeof(struct file)))
        return false;
    struct region old = files->table;
    size_t old_capacity = files->capacity;
    files->table = table;
    files->capacity = capacity;
    for (size_t i = 0; i < old_capacity; i++) {
        const struct file *file = (struct file *)old.base + i;
        if (file->key)
            *probe(files, file->key) = *file;
    }
    region_free(&old);
    return true;
}

/* Old and new table exist together for a moment, so the last step starts from half the limit. */
static size_t next_capacity(const struct files *files)
{
    size_t capacity = files->capacity_limit;
    while (capacity / 2 > max_u64(files->capacity, FIRST_CAPACITY))
        capacity /= 2;
    return capacity;
}

struct file *files_add(struct files *files, uint64_t key)
{
    if (files->count >= most_files(files->capacity)) {
        bool grown = files->capacity < files->capacity_limit && rehash(files, next_capacity(files));
        if (!grown && !evict(files, 0))
            return NULL;
    }
    struct file *file = probe(files, key);
    *file = (struct file){.key = key, .worth = ++files->files_added};
    files->count++;
    return file;
}

void files_forget_slot(struct files *files, uint64_t slot_base)
{
    for (size_t i = 0; i < files->capacity; i++)
        while (round_down(slot_at(files, i)->key, SLOT_SPAN) == slot_base)
            forget(files, slot_at(files, i));
}

static bool resize_lists(struct files *files, size_t capacity)
{
    if (!region_resize(&files->lists, 2 * capacity * sizeof(struct piece)))
        return false;
    struct piece *pieces = files->lists.base;
    files->before = (struct piece_list){.pieces = pieces, .capacity = capacity};
    files->after = (struct piece_list){.pieces = pieces + capacity, .capacity = capacity};
    for (size_t i = 0; i < files->capacity; i++)
        if (slot_at(files, i)->piece_count > capacity)
            files_clear_layout(files, slot_at(files, i), NULL);
    return true;
}

bool files_resize(struct files *files, size_t bytes, size_t max_file_pieces)
{
    if (!resize_lists(files, max_file_pieces))
        return false;

    /* With the slack in each, a file of one piece takes about as much of either. */
    size_t half = round_down((bytes - files->lists.bytes) / 2, PAGE_BYTES);
    files->capacity_limit = half / sizeof(struct file);
    while (files->count > most_files(files->capacity_limit) || !piece_map_resize(&files->map, half))
        evict(files, 0);
    return files->capacity <= files->capacity_limit || rehash(files, files->capacity_limit);
}

void files_free(struct files *files)
{
    region_free(&files->table);
    region_free(&files->lists);
    piece_map_free(&files->map);
}

size_t files_memory_bytes(const struct files *files)
{
    return files->table.bytes + files->lists.bytes + piece_map_memory_bytes(&files->map);
}

/* Fills `before` with a node's descendants. Returns the link that follows them. */
static uint64_t list_descendants(struct files *files, const struct file *file, uint64_t node)
{
    const struct piece *parent = files_follow(files, node);
    unsigned level = parent ? parent->level : UINT8_MAX;
    uint64_t link = parent ? parent->next : file->first_piece;

    piece_list_clear(&files->before);
    for (const struct piece *piece; (piece = files_follow(files, link)) && piece->level < level;
         link = piece->next)
        piece_list_push(&files->before, *piece);
    return link;
}

/* Appends a child to `after`, with those of its known descendants that lie below `end_offset`:
 * the others have moved to a sibling. `cursor` runs through `before` just once. */
static void adopt(struct files *files, uint64_t key, struct piece child, uint64_t end_offset,
                  size_t *cursor)
{
    const struct piece_list *before = &files->before;
    const struct piece *known = child.level ? piece_map_seek(&files->map, child.address) : NULL;
    bool kept = known && known->address == child.address && known->key == key &&
                known->level == child.level;
    while (kept && *cursor < before->count && before->pieces[*cursor].address != child.address)
        ++*cursor;
    if (!kept || *cursor == before->count) {
        piece_list_push(&files->after, child);
        return;
    }

    child.role = known->role;
    piece_list_push(&files->after, child);
    while (++*cursor < before->count && before->pieces[*cursor].level < child.level) {
        const struct piece *piece = &before->pieces[*cursor];
        uint64_t mapped_bytes = piece->level ? 1 : piece->bytes;
        if (piece->file_offset >= child.file_offset &&
            piece->file_offset + mapped_bytes <= end_offset)
            piece_list_push(&files->after, *piece);
    }
}

static bool same_piece(const struct piece *a, const struct piece *b)
{
    return a->address == b->address && a->bytes == b->bytes && a->file_offset == b->file_offset &&
           a->role == b->role && a->level == b->level;
}

static void set_link(struct files *files, uint64_t key, uint64_t from, uint64_t to)
{
    if (from)
        files_follow(files, from)->next = to;
    else
        files_find(files, key)->first_piece = to;
}

/* False if the file owns some of those bytes already, or alone fills the map. */
static bool claim(struct files *files, const struct piece *piece)
{
    for (const struct piece *rival; (rival = piece_map_seek(&files->map, piece->address)) &&
                                    rival->address < piece_end(piece);) {
        if (rival->key == piece->key)
            return false;
        files_clear_layout(files, files_find(files, rival->key), NULL);
    }
    while (!piece_map_insert(&files->map, piece))
        if (!evict(files, piece->key))
            return false;
    return true;
}

/* Turns `before`, which lies between two links, into `after`, leaving their common ends alone. */
static void splice(struct files *files, uint64_t key, uint64_t from, uint64_t to,
                   const struct piece_sink *dropped)
{
    const struct piece *before = files->before.pieces, *after = files->after.pieces;
    size_t first = 0, before_end = files->before.count, after_end = files->after.count;
    for (; first < min_u64(before_end, after_end) && same_piece(before + first, after + first);
         first++)
        from = before[first].address;
    for (; first < min_u64(before_end, after_end) &&
           same_piece(before + before_end - 1, after + after_end - 1);
         after_end--)
        to = before[--before_end].address;

    set_link(files, key, from, to);
    for (size_t i = first; i < before_end; i++) {
        piece_map_remove(&files->map, before[i].address);
        dropped->take(dropped->context, &before[i]);
    }

    size_t count = files_find(files, key)->piece_count - (before_end - first);
    for (size_t i = first; i < after_end; i++) {
        struct piece piece = after[i];
        piece.key = key;
        piece.next = to;
        if (count == files->after.capacity || !claim(files, &piece)) {
            files->after.cut_short = true;
            continue;
        }
        set_link(files, key, from, piece.address);
        from = piece.address;
        count++;
    }
    files_find(files, key)->piece_count = (uint16_t)count;
}

void files_set_children(struct files *files, uint64_t key, uint64_t node,
                        const struct piece_list *children, const struct piece_sink *dropped)
{
    uint64_t rest = list_descendants(files, files_find(files, key), node);

    size_t cursor = 0;
    piece_list_clear(&files->after);
    for (size_t i = 0; i < children->count; i++) {
        bool last = i + 1 == children->count;
        adopt(files, key, children->pieces[i],
              last ? UINT64_MAX : children->pieces[i + 1].file_offset, &cursor);
    }
    if (node)
        files_follow(files, node)->role = PIECE_NODE;
    splice(files, key, node, rest, dropped);

    if (children->cut_short || files->after.cut_short)
        files_find(files, key)->cut_short = true;
}
