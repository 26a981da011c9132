/* SPDX-License-Identifier: BSD-3-Clause */
#include "snoop/snoop.h"

#include <stdlib.h>

#include "snoop/layout.h"
#include "snoop/survey.h"
#include "snoop/tracker.h"
#include "util/clock.h"

/* Backing reads that one call may cause: enough to read back a transaction of 16 MiB. */
#define FETCHES_PER_CALL 4096

/* Lost news may have held a new superblock. It comes in bursts, when reads can least be spared. */
#define RECHECK_INTERVAL_NS (5 * SECOND)

struct snoop {
    struct workspace workspace;
    struct layout layout;
    uint64_t memory_limit_bytes;
    uint64_t file_systems_opened;
    bool missed_news;
    uint64_t next_recheck_ns;
};

/* All that does not give way to the limit. */
static uint64_t fixed_memory_bytes(const struct snoop *snoop)
{
    uint64_t bytes = heap_cost(sizeof(*snoop)) + snoop->workspace.buffers.bytes;
    for (size_t i = 0; i < snoop->layout.volume_count; i++) {
        const struct disk_volume *volume = &snoop->layout.volumes[i];
        bytes += mapping_memory_bytes(&volume->mapping);
        bytes += volume->fs ? file_system_memory_bytes(volume->fs) : 0;
    }
    return bytes;
}

static bool fit_memory(struct snoop *snoop)
{
    uint64_t limit = snoop->memory_limit_bytes;
    return workspace_fit(&snoop->workspace, limit - min_u64(limit, fixed_memory_bytes(snoop)));
}

/* 0 if all are taken. */
static uint64_t free_slot_base(const struct layout *layout)
{
    uint64_t taken = 1;
    for (size_t i = 0; i < layout->volume_count; i++)
        if (layout->volumes[i].fs)
            taken |= UINT64_C(1) << layout->volumes[i].fs->slot_base / SLOT_SPAN;
    uint64_t slot = (uint64_t)__builtin_ctzll(~taken);
    return slot <= SNOOP_MAX_FILE_SYSTEMS ? slot * SLOT_SPAN : 0;
}

static void close_file_system(struct disk_volume *volume)
{
    if (volume->fs)
        file_system_close(volume->fs);
    volume->fs = NULL;
}

/* Reads the volume's superblock, and keeps, replaces or drops its file system to match. */
static void identify(struct snoop *snoop, struct disk_volume *volume, bool missed_news)
{
    uint8_t head[FILE_SYSTEM_HEAD_BYTES];
    struct segment first = volume->mapping.segments[0];
    if (first.bytes < sizeof(head) ||
        !workspace_read(&snoop->workspace, head, first.outer, sizeof(head)))
        return;

    struct file_system *fs = volume->fs;
    uint64_t old_bytes = fs ? fs->bytes : 0;
    if (fs && !fs->type->load(fs, head)) {
        tracker_report_freed(fs, 0, old_bytes);
        close_file_system(volume);
    }
    if (!volume->fs) {
        struct file_system place = {
            .workspace = &snoop->workspace,
            .volume = &volume->mapping,
            .slot_base = free_slot_base(&snoop->layout),
            .serial = ++snoop->file_systems_opened,
        };
        volume->fs = place.slot_base ? file_system_open(&place, head) : NULL;
    }
    if (volume->fs)
        volume->fs->type->start(volume->fs, missed_news);
    fit_memory(snoop);
}

/* Whether the first `bytes` of both lie in the same places. */
static bool start_alike(const struct mapping *a, const struct mapping *b, uint64_t bytes)
{
    mapping_for_each_inner(part, a, 0, bytes) {
        struct segment other = mapping_from_inner(b, part.inner, part.inner + part.bytes);
        if (other.outer != part.outer || other.bytes != part.bytes)
            return false;
    }
    return true;
}

/* A file system lives on through a new layout that leaves its bytes where they were. */
static void inherit(struct disk_volume *volume, struct layout *old)
{
    for (size_t i = 0; i < old->volume_count && !volume->fs; i++) {
        struct disk_volume *former = &old->volumes[i];
        if (former->fs && start_alike(&former->mapping, &volume->mapping, former->fs->bytes)) {
            volume->fs = former->fs;
            volume->fs->volume = &volume->mapping;
            former->fs = NULL;
        }
    }
}

static void discard_layout(struct layout *layout)
{
    for (size_t i = 0; i < layout->volume_count; i++)
        close_file_system(&layout->volumes[i]);
    layout_free(layout);
}

static void read_layout(struct snoop *snoop, bool missed_news)
{
    struct layout *layout = &snoop->layout, old = *layout;
    layout_read(layout, &snoop->workspace);
    for (size_t i = 0; i < layout->volume_count; i++)
        inherit(&layout->volumes[i], &old);
    discard_layout(&old);

    for (size_t i = 0; i < layout->volume_count; i++)
        if (missed_news || !layout->volumes[i].fs)
            identify(snoop, &layout->volumes[i], missed_news);
    fit_memory(snoop);
}

/* Notices a change to a superblock or to the layout. */
static void saw_change(struct snoop *snoop, uint64_t start, uint64_t end)
{
    bool layout_changed = layout_depends_on(&snoop->layout, start, end);
    for (size_t i = 0; i < snoop->layout.volume_count; i++) {
        struct disk_volume *volume = &snoop->layout.volumes[i];
        uint64_t head = volume->mapping.segments[0].outer;
        if (start < head + FILE_SYSTEM_HEAD_BYTES && head < end) {
            identify(snoop, volume, false);
            layout_changed |= !volume->fs; /* it may hold volumes of its own now */
        }
    }
    if (layout_changed)
        read_layout(snoop, false);
}

/* Returns the end of the range, kept on the disk. */
static uint64_t begin_call(struct snoop *snoop, uint64_t offset, uint64_t length)
{
    struct workspace *workspace = &snoop->workspace;
    workspace->fetches_left = FETCHES_PER_CALL;
    if (snoop->missed_news && workspace->now_ns >= snoop->next_recheck_ns) {
        snoop->missed_news = false;
        snoop->next_recheck_ns = workspace->now_ns + RECHECK_INTERVAL_NS;
        read_layout(snoop, true);
    }
    return offset + min_u64(length, workspace->disk_bytes - min_u64(offset, workspace->disk_bytes));
}

static void dispatch(struct snoop *snoop, uint64_t start, uint64_t end, enum source source)
{
    for (size_t i = 0; i < snoop->layout.volume_count; i++) {
        const struct disk_volume *volume = &snoop->layout.volumes[i];
        if (volume->fs)
            mapping_for_each_outer(part, &volume->mapping, start, end)
                file_system_saw(volume->fs, part.inner, part.inner + part.bytes, source);
    }
}

struct snoop *snoop_create(const struct snoop_host *host, uint64_t disk_bytes,
                           uint64_t memory_limit_bytes)
{
    struct snoop *snoop = calloc(1, sizeof(*snoop));
    if (!snoop)
        return NULL;
    snoop->workspace.host = *host;
    snoop->workspace.disk_bytes = min_u64(disk_bytes, TRACKER_FIRST_STAND_IN);
    snoop->memory_limit_bytes = memory_limit_bytes;
    if (!workspace_allow_blocks(&snoop->workspace, PAGE_BYTES) || !fit_memory(snoop)) {
        snoop_destroy(snoop);
        return NULL;
    }
    return snoop;
}

void snoop_destroy(struct snoop *snoop)
{
    if (!snoop)
        return;
    discard_layout(&snoop->layout);
    workspace_free(&snoop->workspace);
    free(snoop);
}

void snoop_set_memory_limit(struct snoop *snoop, uint64_t bytes)
{
    snoop->memory_limit_bytes = bytes;
    fit_memory(snoop);
}

void snoop_probe(struct snoop *snoop)
{
    begin_call(snoop, 0, 0);
    read_layout(snoop, false);
}

void snoop_saw_read(struct snoop *snoop, uint64_t offset, uint64_t length, uint64_t now_ns)
{
    snoop->workspace.now_ns = now_ns;
    dispatch(snoop, offset, begin_call(snoop, offset, length), SOURCE_HOME_READ);
}

void snoop_saw_write(struct snoop *snoop, uint64_t offset, uint64_t length, uint64_t now_ns)
{
    snoop->workspace.now_ns = now_ns;
    uint64_t end = begin_call(snoop, offset, length);
    saw_change(snoop, offset, end);
    dispatch(snoop, offset, end, SOURCE_HOME_WRITE);
}

void snoop_saw_discard(struct snoop *snoop, uint64_t offset, uint64_t length)
{
    saw_change(snoop, offset, begin_call(snoop, offset, length));
}

void snoop_saw_gap(struct snoop *snoop)
{
    stash_forget(&snoop->workspace.stash);
    snoop->missed_news = true;
}

struct block_owner snoop_owner(struct snoop *snoop, uint64_t offset)
{
    for (size_t i = 0; i < snoop->layout.volume_count; i++) {
        const struct disk_volume *volume = &snoop->layout.volumes[i];
        struct segment part = mapping_from_outer(&volume->mapping, offset, UINT64_MAX);
        if (volume->fs && part.bytes && part.outer == offset) {
            struct block_owner owner = file_system_owner(volume->fs, part.inner);
            if (owner.run_bytes > part.bytes) {
                owner.run_bytes = part.bytes;
                owner.next_offset = part.inner + part.bytes;
            }
            if (owner.next_offset)
                owner.next_offset =
                    mapping_from_inner(&volume->mapping, owner.next_offset, UINT64_MAX).outer;
            return owner;
        }
    }
    return (struct block_owner){0};
}

void snoop_get_stats(const struct snoop *snoop, struct snoop_stats *stats)
{
    const struct workspace *workspace = &snoop->workspace;
    *stats = (struct snoop_stats){
        .access_times_from_journal = workspace->access_times_from_log,
        .access_times_from_inode_table = workspace->access_times_from_home,
        .access_times_repeated = workspace->access_times_repeated,
        .journal_commits = workspace->commits,
        .files_known = workspace->files.count,
        .pages_freed = workspace->pages_freed,
        .memory_bytes = fixed_memory_bytes(snoop) + workspace_memory_bytes(workspace),
    };
    for (size_t i = 0; i < snoop->layout.volume_count; i++) {
        const struct file_system *fs = snoop->layout.volumes[i].fs;
        if (fs)
            stats->file_systems[stats->file_system_count++] = file_system_summarize(fs);
    }
}

const struct layout *snoop_layout(const struct snoop *snoop)
{
    return &snoop->layout;
}
