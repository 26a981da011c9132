/* SPDX-License-Identifier: BSD-3-Clause */
/* The product's cache, policy and placer, wired as a volume wires them but on a simulated clock. */
#include "allocate.h"
#include "cache/cache.h"
#include "control/arbiter.h"
#include "policy/placer.h"
#include "server.h"
#include "util/clock.h"

struct fetch {
    struct page_run run;
    uint64_t read_pages;
    uint64_t start_ns, end_ns;
    bool missed[PLACER_MAX_READ_PAGES];
};

struct product {
    struct server server;
    const struct scenario *scenario;
    const struct workload *workload;
    struct store *store;
    struct pool *pool;
    struct cache *cache;
    struct policy *policy;
    struct placer *placer;
    struct fetch fetches[PLACER_MAX_DEPTH];
    size_t fetch_count;
    struct placer_view view;
    uint64_t placer_due_ns;
};

static struct product *product_of(struct server *server)
{
    return CONTAINER_OF(server, struct product, server);
}

static uint64_t keep(void *context, struct page_run run)
{
    return cache_keep(((struct product *)context)->cache, run);
}

static void release(void *context, struct page_run run)
{
    cache_release(((struct product *)context)->cache, run);
}

static struct block_owner owner(void *context, uint64_t page)
{
    const struct product *product = context;
    return product->scenario->tuning.snoop ? workload_owner(product->workload, page)
                                           : (struct block_owner){.kind = BLOCK_UNKNOWN};
}

static void install(struct product *product, uint64_t page, bool placed)
{
    struct frame *frame;
    need_memory(cache_borrow(product->cache, &frame, 1) == 0);
    cache_install(product->cache, frame, page, 0);
    if (placed)
        cache_mark_placed(product->cache, frame);
    cache_unpin(product->cache, frame);
}

static void trim(struct product *product)
{
    cache_trim(product->cache, 0, UINT64_MAX);
}

/* The fetch that is bringing the page, if one is. */
static const struct fetch *fetch_of(const struct product *product, uint64_t page)
{
    for (size_t i = 0; i < product->fetch_count; i++) {
        const struct fetch *fetch = &product->fetches[i];
        if (page - fetch->run.first < fetch->run.count && fetch->missed[page - fetch->run.first])
            return fetch;
    }
    return NULL;
}

static bool start_fetch(void *context, struct page_run run)
{
    struct product *product = context;
    if (product->view.store_busy || product->fetch_count == PLACER_MAX_DEPTH)
        return false;
    struct fetch fetch = {.run = run, .start_ns = product->view.now_ns};
    for (uint64_t i = 0, page = run.first; i < run.count; i++, page++)
        fetch.missed[i] = !cache_find(product->cache, page) && !fetch_of(product, page);
    struct reply reply =
        server_ask_store(product->store, fetch.missed, run.count, false, fetch.start_ns);
    fetch.read_pages = reply.missed_pages;
    fetch.end_ns = reply.end_ns;
    product->fetches[product->fetch_count++] = fetch;
    return true;
}

static void finish_fetch(struct product *product, struct fetch *slot)
{
    struct fetch fetch = *slot;
    *slot = product->fetches[--product->fetch_count];
    for (uint64_t i = 0; i < fetch.run.count; i++)
        if (fetch.missed[i] && !cache_find(product->cache, fetch.run.first + i))
            install(product, fetch.run.first + i, true);
    placer_fetched(product->placer, fetch.run, fetch.read_pages, fetch.start_ns, fetch.end_ns);
    trim(product);
}

static void place_for_free(struct product *product)
{
    struct page_run run;
    while (policy_next_wanted(product->policy, PLACER_MAX_READ_PAGES, &run)) {
        for (uint64_t page = run.first; page < run_end(run); page++) {
            if (cache_find(product->cache, page))
                continue;
            install(product, page, true);
            product->store->pages_read++;
        }
        policy_placed(product->policy, run);
        trim(product);
    }
}

static void run_placer(struct product *product)
{
    const struct cache_counters *counters = cache_counters(product->cache);
    product->view.placed_pages_used = counters->placed_pages_used;
    product->view.placed_pages_wasted = counters->placed_pages_wasted;
    product->placer_due_ns = NEVER;
    if (!product->scenario->free_placement)
        product->placer_due_ns =
            max_u64(placer_run(product->placer, &product->view), product->view.now_ns + 1);
    else if (product->scenario->tuning.placement.enabled)
        place_for_free(product);
}

/* Lets placement happen up to that time. */
static void advance(struct product *product, uint64_t until_ns)
{
    for (;;) {
        struct fetch *first = NULL;
        uint64_t next_ns = product->placer_due_ns;
        for (size_t i = 0; i < product->fetch_count; i++) {
            if (product->fetches[i].end_ns <= next_ns) {
                first = &product->fetches[i];
                next_ns = first->end_ns;
            }
        }
        product->view.now_ns = min_u64(next_ns, until_ns);
        if (next_ns > until_ns)
            return;
        if (first)
            finish_fetch(product, first);
        run_placer(product);
    }
}

/* A page that placement is already fetching is a miss, but not a second read of the store. */
static struct reply look_up(struct product *product, struct page_run run, bool *missed)
{
    struct reply joined = {0};
    for (uint64_t i = 0; i < run.count; i++) {
        struct frame *frame = cache_find(product->cache, run.first + i);
        const struct fetch *fetch = frame ? NULL : fetch_of(product, run.first + i);
        missed[i] = !frame && !fetch;
        if (frame)
            cache_touch(product->cache, frame, 0);
        if (fetch)
            joined = (struct reply){max_u64(joined.end_ns, fetch->end_ns), joined.missed_pages + 1};
    }
    return joined;
}

static struct reply product_serve(struct server *server, struct page_run run, bool write,
                                  uint64_t now_ns)
{
    struct product *product = product_of(server);
    advance(product, now_ns);
    bool missed[SERVER_MAX_REQUEST_PAGES] = {0};
    struct reply joined = write ? (struct reply){0} : look_up(product, run, missed);
    struct reply reply = server_ask_store(product->store, missed, run.count, write, now_ns);
    reply.end_ns = max_u64(reply.end_ns, joined.end_ns);
    reply.missed_pages += joined.missed_pages;
    if (write || reply.missed_pages) {
        product->view.store_busy = true;
        advance(product, reply.end_ns);
        product->view.store_busy = false;
        product->view.store_quiet_since = reply.end_ns;
    }

    for (uint64_t i = 0; i < run.count; i++) {
        struct frame *frame = cache_find(product->cache, run.first + i);
        if (write || (missed[i] && !frame))
            install(product, run.first + i, false);
        else if (frame)
            cache_touch(product->cache, frame, 0);
    }
    struct access access = {run, reply.missed_pages, run.count * PAGE_BYTES, reply.end_ns};
    if (write) {
        policy_write(product->policy, &access);
    } else {
        policy_read(product->policy, &access);
        placer_saw_read(product->placer, now_ns, reply.end_ns, reply.missed_pages);
    }
    trim(product);
    run_placer(product);
    return reply;
}

static void product_file_accessed(struct server *server, const struct file_access *access,
                                  uint64_t now_ns)
{
    struct product *product = product_of(server);
    if (!product->scenario->tuning.snoop)
        return;
    advance(product, now_ns);
    policy_file_accessed(product->policy, access);
    trim(product);
    product->placer_due_ns = now_ns + 1; /* after the rest of this batch */
}

static void product_destroy(struct server *server)
{
    struct product *product = product_of(server);
    placer_destroy(product->placer);
    policy_destroy(product->policy);
    cache_destroy(product->cache);
    pool_destroy(product->pool);
    free(product);
}

struct server *product_server_create(const struct scenario *scenario,
                                     const struct workload *workload, struct store *store)
{
    struct product *product = allocate_array(1, sizeof *product);
    struct policy_limits limits = {
        .pages = scenario->cache_bytes / PAGE_BYTES,
        .memory_bytes = arbiter_policy_bytes(scenario->cache_bytes),
    };
    product->scenario = scenario;
    product->workload = workload;
    product->store = store;
    product->pool = allocated(pool_create());
    product->cache = allocated(cache_create(product->pool));
    cache_set_budget(product->cache, limits.pages,
                     SERVER_MAX_REQUEST_PAGES + PLACER_MAX_READ_PAGES);
    product->policy = allocated(policy_create(&(struct policy_host){product, keep, release, owner},
                                              &scenario->tuning.policy, limits));
    product->placer = allocated(
        placer_create(&(struct placer_host){product, start_fetch}, &scenario->tuning.placement));
    placer_set_policy(product->placer, product->policy);
    product->server = (struct server){
        .serve = product_serve,
        .destroy = product_destroy,
        .file_accessed = product_file_accessed,
        .policy = product->policy,
    };
    return &product->server;
}
