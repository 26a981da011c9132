/* SPDX-License-Identifier: BSD-3-Clause */
/* A policy chooses which pages one export's cache keeps. It never sees their bytes.
 *
 * It is a state machine with no threads, locks or clock, so the server and the simulator drive it
 * alike. It hears of each access afterwards, and may miss some. The pages of that access are then
 * most likely resident, as spare pages (see cache/cache.h): those that it does not keep stay only
 * while there is room. A kept page stays until it is released, or until a trim, a zero or a failed
 * write takes it, which the policy may not hear of.
 */
#pragma once

#include "client/memoir.h"
#include "config/settings.h"
#include "snoop/events.h"

struct policy_host {
    void *context;

    /* Claims those pages of the run that are resident, and returns how many are. */
    uint64_t (*keep)(void *context, struct page_run run);

    /* Gives up any claims in the run. */
    void (*release)(void *context, struct page_run run);

    struct block_owner (*owner)(void *context, uint64_t page);
};

struct policy_limits {
    uint64_t pages;        /* kept, whenever a call returns; may be 0 */
    uint64_t memory_bytes; /* of the policy's own bookkeeping */
};

/* A read or write by the client. A large request comes as several. */
struct access {
    struct page_run run;
    uint64_t missed_pages;
    uint64_t request_bytes;
    uint64_t when_ns;
    uint64_t ahead_pages;          /* that were read ahead, of any stream, since the last read */
    uint16_t start_byte, end_byte; /* within its first and last pages; 0 at a page's edge */
};

struct policy_stats {
    uint64_t client_cache_pages; /* 0 if there is no estimate */
    uint64_t tracked_pages;
    uint64_t memory_bytes;

    /* The share of the client's page reads that one more page of cache would turn into hits;
     * 0 if there is no estimate. */
    double marginal_hit_rate;
};

/* The first member of each policy's own state. */
struct policy {
    const struct policy_type *type;
};

/* How a policy carries what it has learned over a restart. See client/memoir.h. */
struct policy_memory {
    void (*get_lessons)(const struct policy *policy, struct lessons *lessons);
    size_t (*list_pasts)(const struct policy *policy, size_t *cursor, struct past *pasts,
                         size_t most);

    /* In this order, on a policy that has heard of no access. */
    void (*take_lessons)(struct policy *policy, const struct lessons *lessons);
    void (*take_pasts)(struct policy *policy, const struct past *pasts, size_t count);

    /* Pages that were cached before the restart have been fetched again. */
    void (*refilled)(struct policy *policy, struct page_run run);
};

/* All but create and destroy may be NULL. */
struct policy_type {
    /* NULL if memory is out. Later, a policy short of memory tracks less. It copies `host`. */
    struct policy *(*create)(const struct policy_host *host);

    /* Need not release its pages. */
    void (*destroy)(struct policy *policy);

    /* Comes first, and again on any change, several times a second while exports trade pages. */
    void (*configure)(struct policy *policy, const struct policy_settings *settings,
                      struct policy_limits limits);

    void (*read)(struct policy *policy, const struct access *access);
    void (*write)(struct policy *policy, const struct access *access);
    void (*file_accessed)(struct policy *policy, const struct file_access *access);

    /* The pages hold nothing of value now. The run may be as large as the disk. */
    void (*forget)(struct policy *policy, struct page_run run);

    /* Names the run most worth a placement read, of at most `max_pages`, if any is. It is not
     * named again before placed() has answered it. */
    bool (*next_wanted)(struct policy *policy, uint64_t max_pages, struct page_run *run);

    /* The fetch of a wanted run ended or was given up; keep() tells which. */
    void (*placed)(struct policy *policy, struct page_run run);

    /* The fewest pages that read-ahead should fetch at once from that owner's file; 0 for any. */
    uint64_t (*fetch_pages)(const struct policy *policy, const struct block_owner *owner);

    void (*get_stats)(const struct policy *policy, struct policy_stats *stats);

    /* Visits a sample of the pages that the client seems to hold. */
    void (*sample_client)(const struct policy *policy, page_sampler *sampler, void *context);

    const struct policy_memory *memory;
};

/* Creates and configures a policy of the settings' kind. NULL if memory is out. */
struct policy *policy_create(const struct policy_host *host, const struct policy_settings *settings,
                             struct policy_limits limits);
void policy_destroy(struct policy *policy);

/* The kind must be the one that it was created with. */
void policy_configure(struct policy *policy, const struct policy_settings *settings,
                      struct policy_limits limits);

void policy_read(struct policy *policy, const struct access *access);
void policy_write(struct policy *policy, const struct access *access);
void policy_file_accessed(struct policy *policy, const struct file_access *access);
void policy_forget(struct policy *policy, struct page_run run);
bool policy_next_wanted(struct policy *policy, uint64_t max_pages, struct page_run *run);
void policy_placed(struct policy *policy, struct page_run run);
void policy_refilled(struct policy *policy, struct page_run run);
uint64_t policy_fetch_pages(const struct policy *policy, const struct block_owner *owner);
struct policy_stats policy_get_stats(const struct policy *policy);
