/* SPDX-License-Identifier: BSD-3-Clause */
/* The product's cache, policy, placer, read-ahead and write rules, wired as a volume wires them but
 * on a simulated clock. product.c serves the client; transfers.c does what the client did not ask.
 */
#pragma once

#include "policy/placer.h"
#include "policy/readahead.h"
#include "policy/reserve.h"
#include "policy/write_rules.h"
#include "server.h"

enum { TRANSFER_MAX_PAGES = 512, MAX_TRANSFERS = 256, MAX_WRITE_BACKS = 16 };

enum purpose { FOR_PLACEMENT, FOR_READ_AHEAD, FOR_WRITE_BACK, PURPOSES };

struct transfer {
    enum purpose purpose;
    struct page_run run;
    uint64_t read_pages;
    uint64_t start_ns, end_ns;
    bool missed[TRANSFER_MAX_PAGES];
};

struct product {
    struct server server;
    const struct scenario *scenario;
    const struct workload *workload;
    struct store *store;
    struct pool *pool;
    struct cache *cache;

    struct policy_host host;
    struct policy *policy;
    struct policy_limits limits;
    struct reserve reserve;
    struct placer *placer;
    struct placer_view view;
    struct readahead *readahead;
    uint64_t ahead_pages; /* that the policy has not heard of */
    struct dirty_set dirty;
    struct write_rules rules;
    bool serves_client, writer_waits;

    struct transfer transfers[MAX_TRANSFERS];
    size_t transfer_count, transfers_for[PURPOSES];
    uint64_t due_ns; /* when it next has something to start */
};

struct frame *product_install(struct product *product, uint64_t page);

/* Takes pages out of the cache, and out of the policy's mind. */
void product_retire(void *context, struct page_run run);

/* Fits the policy and the cache to the budget. */
void product_trim(struct product *product);

/* For the placer's and read-ahead's hosts. */
bool transfers_place(void *product, struct page_run run);
bool transfers_read_ahead(void *product, struct page_run run);

/* The transfer that is fetching the page, if one is. */
const struct transfer *transfers_find(const struct product *product, uint64_t page);

/* Starts what is due now. */
void transfers_start(struct product *product);

/* Runs the clock to the next event, but not past that time. False if it got there. */
bool transfers_step(struct product *product, uint64_t until_ns);
