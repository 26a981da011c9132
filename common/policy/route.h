/* SPDX-License-Identifier: BSD-3-Clause */
/* A route is the pages that a sequential reader will read, in order: the rest of the disk, or the
 * next few extents of a file. */
#pragma once

#include "policy/policy.h"

enum { ROUTE_MAX_RUNS = 8 };

#define OFF_ROUTE UINT64_MAX

struct route {
    size_t count;
    struct page_run runs[ROUTE_MAX_RUNS];
};

/* Along the disk, with no end. */
struct route route_straight(uint64_t page);

/* Along the file that owns the page, from that page on. */
struct route route_along_file(const struct policy_host *host, uint64_t page);

uint64_t route_pages(const struct route *route);

/* How many pages come before the run, if it lies whole within one of the route's; or OFF_ROUTE. */
uint64_t route_locate(const struct route *route, struct page_run run);

/* Up to `count` pages, after the first `skipped`. */
struct route route_slice(const struct route *route, uint64_t skipped, uint64_t count);

/* For how many pages the two go the same way. */
uint64_t route_shared_pages(const struct route *a, const struct route *b);
