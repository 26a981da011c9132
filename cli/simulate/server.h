/* SPDX-License-Identifier: BSD-3-Clause */
/* What stands between the modelled client and the store: the product, or a bound to judge it by. */
#pragma once

#include "policy/policy.h"
#include "store.h"
#include "workload.h"

enum { SERVER_MAX_REQUEST_PAGES = 64 };

struct reply {
    uint64_t end_ns;
    uint64_t missed_pages;
};

/* The first member of each server's own state. The client's clock never runs backward. */
struct server {
    struct reply (*serve)(struct server *server, struct page_run run, bool write, uint64_t now_ns);
    void (*destroy)(struct server *server);

    /* These may be NULL. */
    void (*client_evicted)(struct server *server, uint64_t page);
    void (*file_accessed)(struct server *server, const struct file_access *access, uint64_t now_ns);
    const struct policy *policy;
};

struct server *product_server_create(const struct scenario *scenario,
                                     const struct workload *workload, struct store *store);

/* Is told of each page that the client drops, as Wong and Wilkes propose, and keeps the latest. */
struct server *demote_server_create(uint64_t pages, struct store *store);

/* The pages that a client asked for, in order. */
struct page_log {
    struct logged_page {
        uint64_t page;
        bool write;
    } * entries;
    size_t count;
};

/* Has no cache. Appends to the log, if there is one. */
struct server *bare_server_create(struct page_log *log, struct store *store);

/* Knows that the client will ask what the log holds, and of the pages that pass through it keeps
 * those that are read soonest. */
struct server *belady_server_create(const struct page_log *log, uint64_t pages,
                                    struct store *store);

/* Sends each run of missed pages to the store, or the whole of a write. */
struct reply server_ask_store(struct store *store, const bool *missed, uint64_t pages, bool write,
                              uint64_t now_ns);
