/* SPDX-License-Identifier: BSD-3-Clause */
/* When dirty pages fall due, after "Caching and Writeback Policies in Parallel File Systems" by
 * Kotz and Ellis. Like a policy it is a state machine with no threads or clock.
 *
 * A *unit* stands for the paper's block, and a *stream* of writes that move up the disk for its
 * process. Age, pressure and a flush make a unit due under every policy. Besides:
 *
 *     back   a miss nearby, as Karedla, Love and Wherry's opportunistic write-back has it
 *     free   the same, and its stream moving on
 *     full   its last unwritten byte being written
 */
#pragma once

#include "cache/dirty.h"
#include "config/settings.h"

enum { WRITE_STREAMS = 64, REMEMBERED_UNITS = 1024 };

struct write_host {
    void *context;

    /* A stream has left these pages behind, so those that are clean can go. */
    void (*finished)(void *context, struct page_run run);
};

/* Both concern a unit that the store was given in part. */
struct write_mistakes {
    uint64_t rewrites; /* the client then wrote more of it */
    uint64_t rereads;  /* and some had to be read back for that */
};

struct write_rules {
    struct write_host host;
    struct write_settings settings;
    struct dirty_set *dirty;

    uint64_t streams[WRITE_STREAMS]; /* the unit that each is in, latest first */
    size_t stream_count;

    struct part_written {
        uint64_t unit_end; /* in pages; 0 for none */
        bool was_rewritten;
    } part_written[REMEMBERED_UNITS];
    struct write_mistakes mistakes;
};

void write_rules_init(struct write_rules *rules, const struct write_host *host,
                      struct dirty_set *dirty);
void write_rules_configure(struct write_rules *rules, const struct write_settings *settings);

/* The most that the dirty set may take of a cache of that size, in bytes. */
uint64_t write_rules_limit(const struct write_rules *rules, uint64_t budget_pages);

/* Whether a write of so many pages is delayed. One too large for the limit is written through. */
bool write_rules_delay(const struct write_rules *rules, uint64_t pages, uint64_t limit_bytes);

/* The client wrote these pages. If it `was_delayed`, they are dirty by now. */
void write_rules_saw_write(struct write_rules *rules, struct page_run run, bool was_delayed);
void write_rules_saw_miss(struct write_rules *rules, struct page_run run);

/* The store took these bytes, and gave that page so that it could be merged. */
void write_rules_saw_store_write(struct write_rules *rules, uint64_t offset, uint64_t length);
void write_rules_saw_merge(struct write_rules *rules, uint64_t page);

struct write_demands {
    uint64_t now_ns;
    uint64_t flush_ns; /* all that was dirtied until then is wanted */
    uint64_t limit_bytes;
    bool writers_wait; /* for room */
};

/* Makes due what age, pressure and flushes ask for, or a good part of it. Call it again when
 * pages have been written, and by the time that it returns. */
uint64_t write_rules_hasten(struct write_rules *rules, const struct write_demands *demands);

/* The next pages to write. */
struct page_run write_rules_take(struct write_rules *rules, uint64_t max_pages);
