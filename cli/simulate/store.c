/* SPDX-License-Identifier: BSD-3-Clause */
#include "store.h"

#include "util/macros.h"

uint64_t store_serve(struct store *store, uint64_t pages, bool write, uint64_t now_ns)
{
    const struct scenario *scenario = store->scenario;
    uint64_t *soonest = store->free_at_ns;
    for (size_t i = 1; now_ns < *soonest && i < scenario->store_depth; i++)
        if (store->free_at_ns[i] < *soonest)
            soonest = &store->free_at_ns[i];
    store->pages_read += write ? 0 : pages;
    store->writes += write;
    *soonest = max_u64(*soonest, now_ns) + scenario->latency_ns + pages * scenario->page_time_ns;
    return *soonest;
}
