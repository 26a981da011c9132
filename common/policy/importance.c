/* SPDX-License-Identifier: BSD-3-Clause */
/* From "I/O Buffer Cache Mechanism Based on the Frequency of File Usage" by Katakami, Tabata and
 * Taniguchi.
 *
 * The pages of small, often opened files are in a protected space, and all others in a normal one,
 * which is an LRU and gives every victim. When it runs empty, it gets the least important file.
 *
 * We see no system calls. A read of a file's first page stands for an open, and so does a change
 * of its access time that no such read explains. A read of its last page stands for the close.
 */
#include "policy/importance_table.h"
#include "policy/kinds.h"

/* Unless they are set, the table's limits grow with the cache. */
enum {
    PAGES_PER_IMPORTANT_FILE = 3, /* the paper has 256 files for 3 MB, */
    FILES_PER_IMPORTANT_FILE = 2, /* in a table of 512 */
    IMPORTANT_FILES_PER_OPEN = 4, /* of the period */
};

struct importance {
    struct holdings holdings;
    struct page_queue normal;
    struct importance_table table;
};

/* One access on its way in. */
struct arrival {
    struct importance *importance;
    struct page_run run;
    bool is_read;
    struct owner_cursor cursor;
    struct rated_file *file; /* the cursor's, if the table has it */
};

static struct importance *importance_of(const struct policy *policy)
{
    return CONTAINER_OF(policy, struct importance, holdings.policy);
}

static struct rated_file *enter_file(const struct arrival *arrival)
{
    struct importance_table *table = &arrival->importance->table;
    const struct block_owner *owner = &arrival->cursor.owner;
    if (!owner->file)
        return NULL;
    if (!arrival->is_read)
        return importance_table_find(table, owner->file);

    bool opens = owner->file_offset < PAGE_BYTES;
    struct rated_file *file = opens ? importance_table_open(table, owner->file, owner->file_bytes)
                                    : importance_table_find(table, owner->file);
    if (!file)
        return NULL;
    struct page_run stretch = arrival->cursor.run;
    uint64_t pages = min_u64(stretch.count, run_end(arrival->run) - stretch.first);
    bool closes = owner->file_offset + pages * PAGE_BYTES >= owner->file_bytes;
    file->in_use = (file->in_use || opens) && !closes;
    file->access_time_due |= opens;
    return file;
}

static struct page_queue *choose_space(void *context, uint64_t page, struct page_queue *former)
{
    struct arrival *arrival = context;
    if (owner_cursor_seek(&arrival->cursor, &arrival->importance->holdings, page))
        arrival->file = enter_file(arrival);
    return importance_table_space(&arrival->importance->table, arrival->file);
}

static void make_room(struct importance *importance, uint64_t pages)
{
    struct holdings *holdings = &importance->holdings;
    while (holdings->index.count && holdings->index.count + pages > holdings->max_pages) {
        importance_table_yield(&importance->table);
        holdings_evict(holdings, page_queue_oldest(&importance->normal));
    }
}

/* As in the paper, victims go before the new pages come. Otherwise these would be the only normal
 * pages in a cache that is all protected, and would leave at once. */
static void take(struct policy *policy, const struct access *access, bool is_read)
{
    struct importance *importance = importance_of(policy);
    uint64_t new_pages = 0;
    for (uint64_t page = access->run.first; page < run_end(access->run); page++)
        new_pages += !span_index_find(&importance->holdings.index, page);
    make_room(importance, new_pages);
    struct arrival arrival = {importance, access->run, .is_read = is_read};
    holdings_take(&importance->holdings, access, choose_space, &arrival);
    make_room(importance, 0);
}

static void importance_read(struct policy *policy, const struct access *access)
{
    take(policy, access, true);
}

static void importance_write(struct policy *policy, const struct access *access)
{
    take(policy, access, false);
}

static void importance_file_accessed(struct policy *policy, const struct file_access *access)
{
    struct importance_table *table = &importance_of(policy)->table;
    struct rated_file *file = importance_table_find(table, access->file);
    if (file && file->access_time_due)
        file->access_time_due = false;
    else
        importance_table_open(table, access->file, access->file_bytes);
}

static struct policy *importance_create(const struct policy_host *host)
{
    struct importance *importance = holdings_create(host, sizeof *importance);
    if (!importance)
        return NULL;
    page_queue_init(&importance->normal);
    if (importance_table_init(&importance->table, &importance->normal) == 0)
        return &importance->holdings.policy;
    holdings_destroy(&importance->holdings.policy);
    return NULL;
}

static void importance_destroy(struct policy *policy)
{
    importance_table_fini(&importance_of(policy)->table);
    holdings_destroy(policy);
}

static uint64_t set_or(uint64_t setting, uint64_t otherwise)
{
    return setting ? setting : max_u64(otherwise, 1);
}

static void importance_configure(struct policy *policy, const struct policy_settings *settings,
                                 struct policy_limits limits)
{
    struct importance *importance = importance_of(policy);
    uint64_t room = holdings_set_limits(&importance->holdings, limits) / RATED_FILE_BYTES;
    uint64_t important = set_or(settings->importance_files,
                                importance->holdings.max_pages / PAGES_PER_IMPORTANT_FILE);
    uint64_t files = set_or(settings->importance_table, important * FILES_PER_IMPORTANT_FILE);
    uint64_t period = set_or(settings->importance_period, important / IMPORTANT_FILES_PER_OPEN);
    if (files + period > room) {
        period = min_u64(period, room / 2);
        files = min_u64(files, room - period);
    }
    struct importance_limits table_limits = {
        .important_files = important,
        .files = files,
        .period = period,
        .decay = (float)settings->importance_decay_percent / 100,
        .use_weight = (float)settings->importance_use_weight,
    };
    importance_table_set_limits(&importance->table, &table_limits);
    make_room(importance, 0);
    span_index_shrink(&importance->holdings.index);
}

static void importance_get_stats(const struct policy *policy, struct policy_stats *stats)
{
    holdings_get_stats(policy, stats);
    stats->memory_bytes += importance_of(policy)->table.index.count * RATED_FILE_BYTES;
}

const struct policy_type importance_policy = {
    .create = importance_create,
    .destroy = importance_destroy,
    .configure = importance_configure,
    .read = importance_read,
    .write = importance_write,
    .file_accessed = importance_file_accessed,
    .forget = holdings_forget,
    .get_stats = importance_get_stats,
};
