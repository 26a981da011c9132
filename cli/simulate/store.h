/* SPDX-License-Identifier: BSD-3-Clause */
/* The modelled backing store. It serves a fixed number of requests at once, in order of arrival,
 * and each takes its latency plus a time for each page. */
#pragma once

#include "scenario.h"

enum { STORE_MAX_DEPTH = 256 };

struct store {
    const struct scenario *scenario;
    uint64_t free_at_ns[STORE_MAX_DEPTH];
    uint64_t pages_read, writes;
};

/* Returns when the request ends. */
uint64_t store_serve(struct store *store, uint64_t pages, bool write, uint64_t now_ns);
