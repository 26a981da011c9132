/* SPDX-License-Identifier: BSD-3-Clause */
#pragma once

#include "cache/cache.h"
#include "policy/placer.h"
#include "policy/write_rules.h"
#include "snoop/snoop.h"
#include "util/histogram.h"
#include "volume/request.h"

struct request_counters {
    uint64_t bytes;
    uint64_t errors;
    struct histogram latency_ns; /* its count is that of the requests */
};

/* Why pages were kept out of the cache. */
enum bypass { BYPASS_LARGE_REQUEST, BYPASS_WRITE_INVALIDATE, BYPASS_FINISHED_UNIT, BYPASS_REASONS };

struct traffic_counters {
    struct request_counters requests[REQUEST_TYPES];
    uint64_t hit_pages;
    uint64_t missed_pages; /* the client waited while the store read them */
    uint64_t store_reads;  /* for misses, placement and snooping alike */
    uint64_t store_read_bytes;
    uint64_t store_writes;
    uint64_t store_written_bytes;
    uint64_t store_syncs;
    uint64_t store_errors;
    uint64_t dropped_hints;
    uint64_t bypassed_pages[BYPASS_REASONS];
    uint64_t held_back_writes;
};

/* The advisor's part, as it stood after the last hints that it took. */
struct advice_stats {
    struct policy_stats policy;
    struct placer_stats placer;
    struct snoop_stats snoop;
    uint64_t shadow_bytes;
};

struct volume_stats {
    struct traffic_counters traffic;
    struct cache_counters cache;
    struct advice_stats advice;
    uint64_t dirty_pages, failed_dirty_pages;
    struct write_mistakes mistakes;
    uint64_t bookkeeping_bytes; /* all of the volume's, but the pool's frame headers */
};
