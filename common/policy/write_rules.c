/* SPDX-License-Identifier: BSD-3-Clause */
#include "policy/write_rules.h"

#include <string.h>

#include "util/clock.h"
#include "util/random.h"

/* Enough to sort and merge well, and few enough to hasten in one hold of a lock. */
enum { DUE_BATCH_PAGES = 8192 };

static uint64_t unit_pages(const struct write_rules *rules)
{
    return rules->settings.unit_bytes / PAGE_BYTES;
}

static struct page_run unit_run(const struct write_rules *rules, uint64_t unit)
{
    return (struct page_run){unit * unit_pages(rules), unit_pages(rules)};
}

static struct page_run whole_units(const struct write_rules *rules, uint64_t first, uint64_t end)
{
    first = round_down(first, unit_pages(rules));
    return (struct page_run){first, round_up(end, unit_pages(rules)) - first};
}

void write_rules_init(struct write_rules *rules, const struct write_host *host,
                      struct dirty_set *dirty)
{
    *rules = (struct write_rules){.host = *host, .dirty = dirty};
}

void write_rules_configure(struct write_rules *rules, const struct write_settings *settings)
{
    if (settings->unit_bytes != rules->settings.unit_bytes) {
        rules->stream_count = 0;
        memset(rules->part_written, 0, sizeof rules->part_written);
    }
    rules->settings = *settings;
}

uint64_t write_rules_limit(const struct write_rules *rules, uint64_t budget_pages)
{
    return budget_pages * rules->settings.dirty_percent / 100 * PAGE_BYTES;
}

bool write_rules_delay(const struct write_rules *rules, uint64_t pages, uint64_t limit_bytes)
{
    return rules->settings.policy != WRITE_THROUGH && pages * PAGE_BYTES <= limit_bytes / 2;
}

static struct part_written *memory_of(struct write_rules *rules, uint64_t unit)
{
    return &rules->part_written[hash_u64(unit) % REMEMBERED_UNITS];
}

static struct part_written *recall(struct write_rules *rules, uint64_t unit)
{
    struct part_written *memory = memory_of(rules, unit);
    return memory->unit_end == run_end(unit_run(rules, unit)) ? memory : NULL;
}

void write_rules_saw_store_write(struct write_rules *rules, uint64_t offset, uint64_t length)
{
    uint64_t bytes = rules->settings.unit_bytes, end = offset + length;
    for (uint64_t unit = offset / bytes; unit * bytes < end; unit++) {
        if (unit * bytes < offset || (unit + 1) * bytes > end)
            *memory_of(rules, unit) =
                (struct part_written){.unit_end = run_end(unit_run(rules, unit))};
        else if (recall(rules, unit))
            *memory_of(rules, unit) = (struct part_written){0};
    }
}

void write_rules_saw_merge(struct write_rules *rules, uint64_t page)
{
    const struct part_written *memory = recall(rules, page / unit_pages(rules));
    rules->mistakes.rereads += memory && memory->was_rewritten;
}

static void free_unit(struct write_rules *rules, uint64_t unit)
{
    if (rules->settings.policy == WRITE_FREE)
        dirty_hasten(rules->dirty, unit_run(rules, unit));
}

static void finish_unit(struct write_rules *rules, uint64_t unit)
{
    struct page_run run = unit_run(rules, unit);
    dirty_for_each(dirty, rules->dirty, run)
        dirty->is_finished = true;
    rules->host.finished(rules->host.context, run);
    free_unit(rules, unit);
}

static size_t find_stream(const struct write_rules *rules, uint64_t unit)
{
    size_t place = 0;
    while (place < rules->stream_count && rules->streams[place] != unit)
        place++;
    return place;
}

/* A lone write is a stream too, until it falls off the table's end. */
static void follow_stream(struct write_rules *rules, uint64_t unit)
{
    size_t place = find_stream(rules, unit);
    if (place == rules->stream_count) {
        place = find_stream(rules, unit - 1);
        if (place < rules->stream_count)
            finish_unit(rules, unit - 1);
        else if (rules->stream_count == WRITE_STREAMS)
            free_unit(rules, rules->streams[--place]);
        else
            rules->stream_count++;
    }
    memmove(rules->streams + 1, rules->streams, place * sizeof *rules->streams);
    rules->streams[0] = unit;
}

static bool is_all_written(const struct dirty_page *dirty)
{
    return dirty && dirty_covers(dirty, (struct byte_range){0, PAGE_BYTES});
}

/* Most units fill from their start, so their last page is asked first. */
static bool is_full(struct write_rules *rules, struct page_run unit)
{
    if (!is_all_written(dirty_find(rules->dirty, run_end(unit) - 1)))
        return false;
    uint64_t pages = 0;
    dirty_for_each(dirty, rules->dirty, unit)
        if (dirty->page != unit.first + pages++ || !is_all_written(dirty))
            return false;
    return true;
}

void write_rules_saw_write(struct write_rules *rules, struct page_run run, bool was_delayed)
{
    for (uint64_t unit = run.first / unit_pages(rules); unit * unit_pages(rules) < run_end(run);
         unit++) {
        struct part_written *memory = recall(rules, unit);
        if (memory) {
            rules->mistakes.rewrites += !memory->was_rewritten;
            memory->was_rewritten = true;
        }
        if (!was_delayed)
            continue;
        follow_stream(rules, unit);
        if (rules->settings.policy == WRITE_FULL && is_full(rules, unit_run(rules, unit)))
            dirty_hasten(rules->dirty, unit_run(rules, unit));
    }
}

void write_rules_saw_miss(struct write_rules *rules, struct page_run run)
{
    uint64_t reach = rules->settings.piggyback_bytes / PAGE_BYTES;
    if (reach && rules->settings.policy != WRITE_FULL)
        dirty_hasten(rules->dirty, whole_units(rules, run.first - min_u64(run.first, reach),
                                               run_end(run) + reach));
}

uint64_t write_rules_hasten(struct write_rules *rules, const struct write_demands *demands)
{
    struct dirty_set *set = rules->dirty;

    /* A delayed write takes half the limit at most, so the lower mark lets any in. */
    uint64_t idle_limit = demands->limit_bytes / 4 * (demands->writers_wait ? 1 : 3);
    if (rules->settings.policy == WRITE_THROUGH)
        idle_limit = 0;
    for (const struct dirty_page *oldest;
         set->due_count < DUE_BATCH_PAGES && (oldest = dirty_oldest_idle(set));) {
        uint64_t due_ns = oldest->dirtied_ns + rules->settings.max_age_ns;
        if (due_ns > demands->now_ns && oldest->dirtied_ns > demands->flush_ns &&
            set->idle_bytes <= idle_limit)
            return due_ns;
        dirty_hasten(set, whole_units(rules, oldest->page, oldest->page + 1));
    }
    return NEVER;
}

struct page_run write_rules_take(struct write_rules *rules, uint64_t max_pages)
{
    return dirty_take_due(rules->dirty, max_pages, unit_pages(rules));
}
