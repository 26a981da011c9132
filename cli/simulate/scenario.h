/* SPDX-License-Identifier: BSD-3-Clause */
/* Everything that one simulated run depends on, but for the policy. */
#pragma once

#include <stddef.h>

#include "config/settings.h"

enum { MAX_LIST_LENGTH = 32 };

#define UNSET UINT64_MAX

struct number_list {
    uint64_t values[MAX_LIST_LENGTH];
    size_t count;
};

enum replacement { REPLACE_LRU, REPLACE_CLOCK, REPLACE_2Q };
enum atime_mode { ATIME_STRICT, ATIME_RELATIVE, ATIME_NONE };

struct scenario {
    const char *workload; /* a pattern's name or a trace's path */
    uint64_t files, file_bytes, partial_percent, seed;
    uint64_t requests, warm_up_percent;
    uint64_t rate, time_scale_percent;

    uint64_t client_bytes;
    struct number_list resizes; /* the client's later sizes, spread evenly after the warm-up */
    enum replacement replacement;
    enum atime_mode atime;
    uint64_t inode_interval_ns, atime_step_ns;

    uint64_t cache_bytes;
    struct tuning tuning;

    uint64_t latency_ns, page_time_ns, store_depth;
    bool free_placement; /* it takes no time, and none of the store's */
};
