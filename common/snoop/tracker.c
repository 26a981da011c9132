/* SPDX-License-Identifier: BSD-3-Clause */
#include "snoop/tracker.h"

#include <stdlib.h>

#include "util/clock.h"

/* How long a change can wait in a client before it is written, with the default settings. */
#define RECENT_NS (60 * SECOND)

/* Timestamps may be in whole seconds, so two readings of one clock can disagree by this much. */
#define CLOCK_SLACK_NS SECOND

/* A client reads a node before the data below it, so few that matter are unread. */
#define NODE_FETCHES_PER_ACCESS 16

static struct files *files_of(const struct file_system *fs)
{
    return &fs->workspace->files;
}

static uint64_t client_now_ns(const struct file_system *fs)
{
    return client_clock_read(&fs->clock, fs->workspace->now_ns);
}

/* Freed blocks */

void tracker_report_freed(struct file_system *fs, uint64_t start, uint64_t end)
{
    struct workspace *workspace = fs->workspace;
    mapping_for_each_inner(part, fs->volume, start, end) {
        struct page_run run = pages_covered(part.outer, part.bytes);
        workspace->pages_freed += run.count;
        if (run.count)
            workspace->host.pages_freed(workspace->host.context, run);
    }
}

static void note_dropped(void *context, const struct piece *piece)
{
    struct workspace *workspace = context;
    piece_list_push(&workspace->dropped, *piece);
}

/* For a file that is no more. Its pieces are marked by having no key. */
static void note_orphaned(void *context, const struct piece *piece)
{
    struct piece orphan = *piece;
    orphan.key = 0;
    note_dropped(context, &orphan);
}

static void ignore_dropped(void *context, const struct piece *piece)
{
}

static const struct piece_sink no_sink = {.take = ignore_dropped};

/* What a file drops may live on in its clones. */
static struct piece_sink sink_for(struct workspace *workspace, const struct file *file, bool gone)
{
    return file->shares_blocks
               ? no_sink
               : (struct piece_sink){gone ? note_orphaned : note_dropped, workspace};
}

/* Whether what the file does not own now can hide nowhere in its tree. Outside a whole commit,
 * nodes may disagree with each other. */
static bool layout_is_certain(struct files *files, const struct file *file, bool whole_commit)
{
    if (file->cut_short || !file->root_hash)
        return false;
    files_for_each_piece(piece, files, file)
        if (piece->level && (!whole_commit || piece->role == PIECE_UNREAD_NODE))
            return false;
    return true;
}

static void report_unowned(struct file_system *fs, uint64_t start, uint64_t end)
{
    for (uint64_t stop = end; start < end; start = stop, stop = end)
        if (!file_system_piece_at(fs, start, &stop))
            tracker_report_freed(fs, start, stop);
}

static void report_dropped(struct file_system *fs, bool whole_commit)
{
    struct piece_list *dropped = &fs->workspace->dropped;
    const struct file *file = NULL;
    bool certain = false;

    for (size_t i = 0; i < dropped->count; i++) {
        const struct piece *piece = &dropped->pieces[i];
        if (i == 0 || piece->key != piece[-1].key) {
            file = piece->key ? files_find(files_of(fs), piece->key) : NULL;
            certain = !piece->key || (file && layout_is_certain(files_of(fs), file, whole_commit));
        }
        uint64_t start = piece->address - fs->slot_base, end = start + piece->bytes;
        if (certain) {
            report_unowned(fs, start, end);
        } else if (file && piece->role == PIECE_DATA) {
            uint64_t size = round_up(file->bytes, fs->block_bytes);
            report_unowned(fs, start + (size - min_u64(size, piece->file_offset)), end);
        }
    }
    piece_list_clear(dropped);
}

/* Leaves room to drop the largest layout. */
static void make_room_for_dropped(struct file_system *fs)
{
    const struct workspace *workspace = fs->workspace;
    if (workspace->dropped.count + workspace->children.capacity > workspace->dropped.capacity)
        report_dropped(fs, false);
}

/* Layouts */

static void set_root(struct file_system *fs, uint64_t key, const struct piece_sink *dropped)
{
    const struct piece_list *children = &fs->workspace->children;
    uint64_t hash = 0;
    for (size_t i = 0; i < children->count; i++) {
        const struct piece *piece = &children->pieces[i];
        hash = hash_u64(hash + piece->address) + piece->file_offset;
        hash = hash_u64(hash) + ((uint64_t)piece->bytes << 16 | piece->role << 8 | piece->level);
    }
    uint32_t root_hash = (uint32_t)hash_u64(hash) | 1;

    struct file *file = files_find(files_of(fs), key);
    if (file->root_hash == root_hash)
        return;
    file->root_hash = root_hash;
    if (!children->count || !children->pieces[children->count - 1].level)
        file->cut_short = false;
    files_set_children(files_of(fs), key, 0, children, dropped);
}

static bool names_nodes(const struct piece_list *children)
{
    return children->count && children->pieces[children->count - 1].level;
}

static bool decode_node(struct file_system *fs, const struct piece *node, const uint8_t *block)
{
    piece_list_clear(&fs->workspace->children);
    return fs->type->decode_node(fs, node, block);
}

bool tracker_wants_node(const struct batch *batch, const struct piece *node)
{
    if (node->role == PIECE_UNREAD_NODE || batch->source == SOURCE_LOG)
        return true;
    const struct file_system *fs = batch->fs;
    const struct file *file = files_find(files_of(fs), node->key);
    bool log_is_ahead = fs->type->logs_nodes && file->log_epoch == fs->log_epoch;
    return batch->source == SOURCE_HOME_WRITE && (!log_is_ahead || file->cut_short);
}

void tracker_see_node(struct batch *batch, struct piece node, const uint8_t *block)
{
    struct file_system *fs = batch->fs;
    struct workspace *workspace = fs->workspace;
    if (!decode_node(fs, &node, block))
        return;

    struct file *file = files_find(files_of(fs), node.key);
    files_mark_used(files_of(fs), file);
    if (batch->source == SOURCE_LOG)
        file->log_epoch = fs->log_epoch;
    batch->found_nodes |= names_nodes(&workspace->children);
    make_room_for_dropped(fs);
    struct piece_sink sink = sink_for(workspace, file, false);
    files_set_children(files_of(fs), node.key, node.address, &workspace->children, &sink);
}

static void fetch_node(struct file_system *fs, struct piece node)
{
    struct piece_list *children = &fs->workspace->children;
    uint8_t *block = workspace_buffer(fs->workspace, BUFFER_FETCH);
    if (!file_system_fetch(fs, block, node.address - fs->slot_base, node.bytes) ||
        !decode_node(fs, &node, block)) {
        /* Left unread, it would be fetched in vain at every access. */
        children->count = 0;
        children->cut_short = true;
    }
    files_set_children(files_of(fs), node.key, node.address, children, &no_sink);
}

const struct file *tracker_fetch_layout(struct file_system *fs, uint64_t key, unsigned max_nodes)
{
    struct files *files = files_of(fs);
    const struct file *file = files_find(files, key);
    if (!file)
        return NULL;

    piece_list_clear(&fs->workspace->children);
    if (!file->root_hash && fs->type->fetch_root &&
        fs->type->fetch_root(fs, key - fs->slot_base, file->generation))
        set_root(fs, key, &no_sink);

    for (uint64_t link = files_find(files, key)->first_piece;
         link && max_nodes && fs->workspace->fetches_left; link = files_follow(files, link)->next) {
        if (files_follow(files, link)->role == PIECE_UNREAD_NODE) {
            fetch_node(fs, *files_follow(files, link));
            max_nodes--;
        }
    }
    return files_find(files, key);
}

void tracker_see_metadata(struct file_system *fs, uint64_t stand_in)
{
    uint64_t key = fs->slot_base + TRACKER_FIRST_STAND_IN + stand_in;
    if (files_find(files_of(fs), key) || files_add(files_of(fs), key))
        set_root(fs, key, &no_sink);
}

bool tracker_knows_metadata(const struct file_system *fs, uint64_t stand_in)
{
    const struct file *file =
        files_find(files_of(fs), fs->slot_base + TRACKER_FIRST_STAND_IN + stand_in);
    return file && file->root_hash;
}

void tracker_mark_used(struct file_system *fs, uint64_t key)
{
    files_mark_used(files_of(fs), files_find(files_of(fs), key));
}

/* Accesses */

static size_t list_runs(struct file_system *fs, const struct file *file)
{
    struct page_run *runs = fs->workspace->runs;
    uint64_t size = round_up(file->bytes, fs->block_bytes);
    size_t count = 0;

    files_for_each_piece(piece, files_of(fs), file) {
        if (piece->role != PIECE_DATA || piece->file_offset >= size)
            continue;
        uint64_t start = piece->address - fs->slot_base;
        uint64_t end = start + min_u64(piece->bytes, size - piece->file_offset);
        mapping_for_each_inner(part, fs->volume, start, end) {
            struct page_run run = pages_touched(part.outer, part.bytes);
            struct page_run *last = count ? &runs[count - 1] : NULL;
            if (last && run.first >= last->first && run.first <= run_end(*last))
                last->count = max_u64(last->count, run_end(run) - last->first);
            else if (count < fs->workspace->children.capacity)
                runs[count++] = run;
        }
    }
    return count;
}

static void report_access(struct batch *batch, const struct pending_access *pending)
{
    struct file_system *fs = batch->fs;
    struct workspace *workspace = fs->workspace;
    uint64_t now_ns = client_now_ns(fs), atime_ns = min_u64(pending->atime_ns, now_ns);
    if (pending->doubtful &&
        (pending->atime_ns - atime_ns > CLOCK_SLACK_NS || now_ns - atime_ns > RECENT_NS))
        return;

    batch->newest_access_ns = max_u64(batch->newest_access_ns, atime_ns);
    if (batch->source == SOURCE_LOG)
        workspace->access_times_from_log++;
    else
        workspace->access_times_from_home++;

    const struct file *file = tracker_fetch_layout(fs, pending->key, NODE_FETCHES_PER_ACCESS);
    if (!file)
        return;
    struct file_access access = {
        .file = file_system_file_id(fs, file),
        .when_ns = workspace->now_ns - min_u64(now_ns - atime_ns, workspace->now_ns),
        .file_bytes = file->bytes,
        .runs = workspace->runs,
        .run_count = list_runs(fs, file),
        .name = file_system_file_name(fs, file),
    };
    if (access.run_count)
        workspace->host.file_accessed(workspace->host.context, &access);
}

static int compare_accesses(const void *left, const void *right)
{
    const struct pending_access *a = left, *b = right;
    return (a->atime_ns > b->atime_ns) - (a->atime_ns < b->atime_ns);
}

static void sample_clock(struct file_system *fs, uint64_t stamp_ns, bool prompt)
{
    client_clock_sample(&fs->clock, stamp_ns, fs->workspace->now_ns, prompt);
    if (fs->newest_access_ns > client_now_ns(fs) + CLOCK_SLACK_NS)
        fs->newest_access_ns = 0;
}

static void report_accesses(struct batch *batch)
{
    struct workspace *workspace = batch->fs->workspace;
    if (!batch->dated && batch->newest_stamp_ns)
        sample_clock(batch->fs, batch->newest_stamp_ns, false);
    if (!workspace->access_count)
        return;

    qsort(workspace->accesses, workspace->access_count, sizeof(*workspace->accesses),
          compare_accesses);
    for (size_t i = 0; i < workspace->access_count; i++)
        report_access(batch, &workspace->accesses[i]);
    workspace->access_count = 0;
}

/* Inodes */

enum verdict { NOT_READ, MAYBE_READ, READ };

/* Reading is all that changes the access time alone. Creating a file or setting its times changes
 * ctime too, and leaves an access time that equals it or is not recent. */
static enum verdict judge(const struct batch *batch, const struct file *baseline,
                          const struct inode_image *image)
{
    uint64_t atime_ns = image->atime_ns;
    if (image->kind == BLOCK_UNKNOWN)
        return NOT_READ;
    if (!baseline) {
        bool unreported = atime_ns > max_u64(image->ctime_ns, batch->fs->newest_access_ns);
        return unreported && batch->source != SOURCE_HOME_READ ? MAYBE_READ : NOT_READ;
    }
    if (image->ctime_ns == baseline->ctime_ns)
        return atime_ns != baseline->atime_ns ? READ : NOT_READ;
    bool advanced = atime_ns > max_u64(baseline->atime_ns, baseline->ctime_ns);
    return advanced && atime_ns != image->ctime_ns ? MAYBE_READ : NOT_READ;
}

/* Under relatime, a file that was read since it last changed keeps its access time for a day. */
static bool defies_relatime(const struct file *baseline, const struct inode_image *image)
{
    return baseline->atime_ns > baseline->ctime_ns &&
           image->atime_ns - baseline->atime_ns < SECOND * 60 * 60 * 23;
}

/* Keeps the newest timestamp that the client's clock must have given out lately. */
static void note_stamps(struct batch *batch, const struct file *known,
                        const struct inode_image *image, enum verdict verdict)
{
    bool logged = batch->source == SOURCE_LOG;
    uint64_t now_ns = client_now_ns(batch->fs), stamp_ns = 0;
    if (known ? image->ctime_ns != known->ctime_ns : logged && !now_ns)
        stamp_ns = image->ctime_ns;
    if (verdict == READ ||
        (verdict == MAYBE_READ &&
         (now_ns ? llabs((int64_t)(image->atime_ns - now_ns) / 2) <= (int64_t)RECENT_NS / 2
                 : logged)))
        stamp_ns = max_u64(stamp_ns, image->atime_ns);
    batch->newest_stamp_ns = max_u64(batch->newest_stamp_ns, stamp_ns);
}

static int compare_age(const struct inode_image *image, const struct file *file)
{
    if (image->ctime_ns != file->ctime_ns)
        return image->ctime_ns > file->ctime_ns ? 1 : -1;
    return (image->atime_ns > file->atime_ns) - (image->atime_ns < file->atime_ns);
}

/* Each source is in order by itself. Some changes of layout leave the timestamps alone, so the log
 * wins a tie. A home that is far ahead of the client's clock dates from before that was set back.
 */
static bool is_outdated(const struct batch *batch, const struct file *file,
                        const struct inode_image *image)
{
    bool known_from_log = file->log_epoch == batch->fs->log_epoch;
    if (batch->source != SOURCE_LOG)
        return known_from_log && compare_age(image, file) <= 0;
    return !known_from_log && compare_age(image, file) < 0 &&
           max_u64(file->atime_ns, file->ctime_ns) <= client_now_ns(batch->fs) + RECENT_NS;
}

static void update_file(struct batch *batch, struct file *file, const struct inode_image *image)
{
    struct file_system *fs = batch->fs;
    struct workspace *workspace = fs->workspace;
    bool alive = image->kind != BLOCK_UNKNOWN;
    bool gone = !alive || file->generation != image->generation;
    struct piece_sink sink = sink_for(workspace, file, gone);

    make_room_for_dropped(fs);
    if (gone)
        files_clear_layout(files_of(fs), file, &sink);
    file->shares_blocks = image->shares_blocks;
    file->generation = image->generation;
    file->kind = image->kind;
    file->bytes = min_u64(image->bytes, INT64_MAX);
    file->atime_ns = image->atime_ns;
    file->ctime_ns = image->ctime_ns;
    file->log_epoch = batch->source == SOURCE_LOG ? fs->log_epoch : 0;
    if (alive && image->has_root) {
        batch->found_nodes |= names_nodes(&workspace->children);
        set_root(fs, file->key, &sink);
    }
}

void tracker_see_inode(struct batch *batch, const struct inode_image *image)
{
    struct file_system *fs = batch->fs;
    struct workspace *workspace = fs->workspace;
    uint64_t key = fs->slot_base + image->number;
    struct file *file = files_find(files_of(fs), key);
    bool same_file = file && file->kind != BLOCK_UNKNOWN && file->generation == image->generation;

    if (file && is_outdated(batch, file, image)) {
        if (same_file && !file->root_hash && image->has_root && image->ctime_ns == file->ctime_ns)
            set_root(fs, key, &no_sink);
        return;
    }
    enum verdict verdict = judge(batch, same_file ? file : NULL, image);
    note_stamps(batch, file, image, verdict);
    workspace->access_times_repeated +=
        same_file && verdict == READ && defies_relatime(file, image);

    /* A logged deletion is remembered, lest the inode's home bring the file back. */
    if (!file && (image->kind != BLOCK_UNKNOWN || (batch->source == SOURCE_LOG && image->ctime_ns)))
        file = files_add(files_of(fs), key);
    if (!file)
        return;
    if (verdict != NOT_READ)
        files_mark_used(files_of(fs), file);
    update_file(batch, file, image);

    if (verdict == NOT_READ)
        return;
    workspace->accesses[workspace->access_count++] = (struct pending_access){
        .key = key, .doubtful = verdict == MAYBE_READ, .atime_ns = image->atime_ns};
    if (workspace->access_count == workspace->access_capacity)
        report_accesses(batch);
}

void tracker_date(struct batch *batch, uint64_t stamp_ns)
{
    sample_clock(batch->fs, stamp_ns, true);
    batch->dated = true;
}

void tracker_finish(struct batch *batch)
{
    struct file_system *fs = batch->fs;
    report_dropped(fs, batch->source == SOURCE_LOG && fs->type->logs_nodes);
    report_accesses(batch);
    fs->newest_access_ns = max_u64(fs->newest_access_ns, batch->newest_access_ns);
}

void tracker_log_emptied(struct file_system *fs)
{
    fs->log_epoch = fs->log_epoch % UINT8_MAX + 1;
}
