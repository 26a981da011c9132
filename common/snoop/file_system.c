/* SPDX-License-Identifier: BSD-3-Clause */
#include "snoop/file_system.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "snoop/ext.h"
#include "snoop/xfs.h"

#define MOST_PIECE_BYTES (2 * GIB)

/* Beyond the largest file of any kind, yet far from overflow. */
#define MOST_FILE_BYTES (UINT64_C(1) << 63)

static const struct file_system_type *const types[] = {&xfs_type, &ext_type};

bool file_system_recognises(const uint8_t *head)
{
    for (size_t i = 0; i < ARRAY_LENGTH(types); i++)
        if (types[i]->recognises(head))
            return true;
    return false;
}

struct file_system *file_system_open(const struct file_system *place, const uint8_t *head)
{
    for (size_t i = 0; i < ARRAY_LENGTH(types); i++) {
        struct file_system *fs = calloc(1, types[i]->state_bytes);
        if (!fs)
            return NULL;
        *fs = *place;
        fs->type = types[i];
        fs->log_epoch = 1;
        if (fs->type->load(fs, head) && workspace_allow_blocks(fs->workspace, fs->block_bytes))
            return fs;
        free(fs);
    }
    return NULL;
}

void file_system_close(struct file_system *fs)
{
    files_forget_slot(&fs->workspace->files, fs->slot_base);
    stash_clear(&fs->workspace->stash);
    mapping_free(&fs->log);
    free(fs);
}

size_t file_system_memory_bytes(const struct file_system *fs)
{
    return heap_cost(fs->type->state_bytes) + mapping_memory_bytes(&fs->log);
}

struct file_system_summary file_system_summarize(const struct file_system *fs)
{
    struct file_system_summary summary = {
        .offset = fs->volume->segments[0].outer,
        .bytes = fs->bytes,
        .block_bytes = fs->block_bytes,
        .journal = fs->follows_log,
    };
    snprintf(summary.type, sizeof(summary.type), "%s", fs->name);
    for (size_t i = 0, at = 0; i < sizeof(fs->uuid); i++) {
        bool dash = i == 4 || i == 6 || i == 8 || i == 10;
        at += (size_t)snprintf(summary.uuid + at, sizeof(summary.uuid) - at, "%s%02x",
                               dash ? "-" : "", fs->uuid[i]);
    }
    return summary;
}

struct file_system_details file_system_describe(const struct file_system *fs)
{
    struct file_system_details details = {
        .journal_bytes = fs->log.bytes,
        .journal_state = fs->follows_log ? "internal" : "unreadable",
    };
    fs->type->describe(fs, &details);
    return details;
}

bool file_system_read(const struct file_system *fs, void *buffer, uint64_t offset, size_t length)
{
    if (offset > fs->bytes || length > fs->bytes - offset)
        return false;
    mapping_for_each_inner(part, fs->volume, offset, offset + length)
        if (!workspace_read(fs->workspace, (uint8_t *)buffer + (part.inner - offset), part.outer,
                            part.bytes))
            return false;
    return true;
}

bool file_system_fetch(struct file_system *fs, void *buffer, uint64_t offset, size_t length)
{
    if (!fs->workspace->fetches_left)
        return false;
    fs->workspace->fetches_left--;
    return file_system_read(fs, buffer, offset, length);
}

/* The first part of a range of the log that is contiguous and within one page of the volume. */
static struct segment log_part(const struct file_system *fs, uint64_t start, uint64_t end)
{
    struct segment part = mapping_from_inner(&fs->log, start, end);
    part.bytes = min_u64(part.bytes, PAGE_BYTES - part.outer % PAGE_BYTES);
    return part;
}

bool file_system_read_log(struct file_system *fs, void *buffer, uint64_t log_offset, size_t length)
{
    for (size_t done = 0; done < length;) {
        struct segment part = log_part(fs, log_offset + done, log_offset + length);
        if (!part.bytes)
            return false;
        const void *copy =
            stash_find(&fs->workspace->stash, fs->slot_base + part.outer, part.bytes);
        if (copy)
            memcpy((uint8_t *)buffer + done, copy, part.bytes);
        else if (!file_system_fetch(fs, (uint8_t *)buffer + done, part.outer, part.bytes))
            return false;
        done += part.bytes;
    }
    return true;
}

const uint8_t *file_system_stashed_sector(const struct file_system *fs, uint64_t log_offset)
{
    struct segment part = log_part(fs, log_offset, log_offset + SECTOR_BYTES);
    return part.bytes ? stash_find(&fs->workspace->stash, fs->slot_base + part.outer, part.bytes)
                      : NULL;
}

/* The kind hears of each page as it is stashed, before a later one can displace it. */
static void saw_log_write(struct file_system *fs, uint64_t start, uint64_t end)
{
    struct stash *stash = &fs->workspace->stash;
    start = round_down(start, SECTOR_BYTES);
    end = round_up(end, SECTOR_BYTES);
    for (struct segment part; (part = log_part(fs, start, end)).bytes; start += part.bytes) {
        void *copy = stash_reserve(stash, fs->slot_base + part.outer, part.bytes);
        if (copy && !file_system_read(fs, copy, part.outer, part.bytes))
            stash_forget(stash);
        else
            fs->type->saw_log(fs, start, start + part.bytes);
    }
}

void file_system_saw(struct file_system *fs, uint64_t start, uint64_t end, enum source source)
{
    end = min_u64(end, fs->bytes);
    mapping_for_each_outer(part, &fs->log, start, end) {
        if (start < part.outer)
            fs->type->saw_home(fs, start, part.outer, source);
        if (source == SOURCE_HOME_WRITE)
            saw_log_write(fs, part.inner, part.inner + part.bytes);
        start = part.outer + part.bytes;
    }
    if (start < end)
        fs->type->saw_home(fs, start, end, source);
}

const struct piece *file_system_piece_at(struct file_system *fs, uint64_t offset, uint64_t *end)
{
    uint64_t address = fs->slot_base + offset;
    const struct piece *piece = piece_map_seek(&fs->workspace->files.map, address);
    if (!piece)
        return NULL;
    bool inside = piece->address <= address;
    *end = min_u64(*end, (inside ? piece_end(piece) : piece->address) - fs->slot_base);
    return inside ? piece : NULL;
}

uint64_t file_system_file_id(const struct file_system *fs, const struct file *file)
{
    return max_u64(hash_u64(hash_u64(file->key) + (fs->serial << 32 | file->generation)), 1);
}

struct inode_name file_system_file_name(const struct file_system *fs, const struct file *file)
{
    return (struct inode_name){fs->volume->segments[0].outer, file->key - fs->slot_base};
}

static struct block_owner unclaimed_owner(const struct file_system *fs, uint64_t offset,
                                          uint64_t end)
{
    struct segment log = mapping_from_outer(&fs->log, offset, end);
    if (log.bytes && log.outer == offset)
        return (struct block_owner){.kind = BLOCK_JOURNAL, .run_bytes = log.bytes};
    uint64_t bytes = fs->type->fixed_metadata_bytes(fs, offset);
    return (struct block_owner){.kind = bytes ? BLOCK_METADATA : BLOCK_UNKNOWN, .run_bytes = bytes};
}

/* Where the data that follows a piece in its file lies, if that is known; otherwise 0. */
static uint64_t sequel_of(struct file_system *fs, const struct piece *piece)
{
    uint64_t file_offset = piece->file_offset + piece->bytes;
    do
        piece = files_follow(&fs->workspace->files, piece->next);
    while (piece && piece->level);
    bool follows = piece && piece->role == PIECE_DATA && piece->file_offset == file_offset;
    return follows ? piece->address - fs->slot_base : 0;
}

struct block_owner file_system_owner(struct file_system *fs, uint64_t offset)
{
    uint64_t end = fs->bytes;
    if (offset >= end)
        return (struct block_owner){0};
    const struct piece *piece = file_system_piece_at(fs, offset, &end);
    if (!piece)
        return unclaimed_owner(fs, offset, end);

    struct block_owner owner = {.kind = BLOCK_METADATA, .run_bytes = end - offset};
    if (piece->role != PIECE_DATA && piece->role != PIECE_UNWRITTEN)
        return owner;

    struct file *file = files_find(&fs->workspace->files, piece->key);
    files_mark_used(&fs->workspace->files, file);
    owner.kind = file->kind;
    if (owner.kind != BLOCK_JOURNAL) {
        owner.file = file_system_file_id(fs, file);
        owner.file_offset = piece->file_offset + (fs->slot_base + offset - piece->address);
        owner.file_bytes = file->bytes;
        owner.name = file_system_file_name(fs, file);
        owner.next_offset = sequel_of(fs, piece);
    }
    return owner;
}

static bool continues(const struct piece *last, const struct piece *piece)
{
    return !piece->level && last->role == piece->role && piece_end(last) == piece->address &&
           (uint64_t)last->bytes + piece->bytes <= MOST_PIECE_BYTES &&
           (piece->role == PIECE_BITMAP || last->file_offset + last->bytes == piece->file_offset);
}

bool file_system_add_child(struct file_system *fs, enum piece_role role, unsigned level,
                           uint64_t file_block, uint64_t block, uint64_t block_count)
{
    unsigned shift = (unsigned)__builtin_ctz(fs->block_bytes);
    uint64_t blocks = fs->bytes >> shift;
    if (!block || block >= blocks || !block_count || block_count > blocks - block ||
        file_block >= MOST_FILE_BYTES >> shift)
        return false;

    struct piece_list *list = &fs->workspace->children;
    for (uint64_t done = 0, bytes = block_count << shift; done < bytes && !list->cut_short;) {
        struct piece piece = {
            .address = fs->slot_base + (block << shift) + done,
            .file_offset = (file_block << shift) + done,
            .bytes = (uint32_t)min_u64(bytes - done, MOST_PIECE_BYTES),
            .role = (uint8_t)(level ? PIECE_UNREAD_NODE : role),
            .level = (uint8_t)level,
        };
        if (list->count && continues(&list->pieces[list->count - 1], &piece))
            list->pieces[list->count - 1].bytes += piece.bytes;
        else
            piece_list_push(list, piece);
        done += piece.bytes;
    }
    return true;
}

bool features_are_known(uint32_t bits, const struct feature_name *names)
{
    for (; names->mask; names++)
        bits &= ~names->mask;
    return !bits;
}

void details_add_features(struct file_system_details *details, uint32_t bits,
                          const struct feature_name *names)
{
    for (; names->mask; names++) {
        size_t used = strlen(details->features);
        if (bits & names->mask)
            snprintf(details->features + used, sizeof(details->features) - used, "%s%s",
                     used ? " " : "", names->name);
    }
}
