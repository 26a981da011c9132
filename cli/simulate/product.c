/* SPDX-License-Identifier: BSD-3-Clause */
#include "product.h"

#include "allocate.h"
#include "control/arbiter.h"
#include "util/clock.h"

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

static void abandon(void *context, struct page_run run)
{
    cache_abandon(((struct product *)context)->cache, run);
}

static struct block_owner owner(void *context, uint64_t page)
{
    const struct product *product = context;
    return product->scenario->tuning.snoop ? workload_owner(product->workload, page)
                                           : (struct block_owner){.kind = BLOCK_UNKNOWN};
}

static struct frame *borrow(struct product *product)
{
    struct frame *frame;
    need_memory(cache_borrow(product->cache, &frame, 1) == 0);
    return frame;
}

struct frame *product_install(struct product *product, uint64_t page)
{
    struct frame *frame = borrow(product);
    cache_install(product->cache, frame, page, 0);
    cache_unpin(product->cache, frame);
    return frame;
}

void product_retire(void *context, struct page_run run)
{
    struct product *product = context;
    policy_forget(product->policy, run);
    cache_drop(product->cache, run);
}

void product_trim(struct product *product)
{
    const struct cache_counters *held = cache_counters(product->cache);
    uint64_t pages = reserve_update(&product->reserve, held->awaited_pages + held->dirty_pages,
                                    held->budget_pages);
    if (pages != product->limits.pages) {
        product->limits.pages = pages;
        policy_configure(product->policy, &product->scenario->tuning.policy, product->limits);
    }
    cache_trim(product->cache, 0, UINT64_MAX);
}

static void advance(struct product *product, uint64_t until_ns)
{
    while (transfers_step(product, until_ns))
        continue;
}

static void await_store(struct product *product, uint64_t end_ns)
{
    product->serves_client = true;
    advance(product, end_ns);
    product->serves_client = false;
    product->view.store_quiet_since = end_ns;
}

/* A page that is being fetched already is a miss, but not a second read of the store. */
static struct reply look_up(struct product *product, struct page_run run, bool *missed)
{
    struct reply joined = {0};
    for (uint64_t i = 0, page = run.first; i < run.count; i++, page++) {
        struct frame *frame = cache_find(product->cache, page);
        bool is_held = frame || dirty_find(&product->dirty, page);
        const struct transfer *fetch = is_held ? NULL : transfers_find(product, page);
        missed[i] = !is_held && !fetch;
        if (frame)
            cache_touch(product->cache, frame, 0);
        if (fetch)
            joined = (struct reply){max_u64(joined.end_ns, fetch->end_ns), joined.missed_pages + 1};
    }
    return joined;
}

static void tell_of_read(struct product *product, struct page_run run, struct reply reply)
{
    policy_read(product->policy,
                &(struct access){run, reply.missed_pages, run.count * PAGE_BYTES, reply.end_ns,
                                 .ahead_pages = product->ahead_pages});
    product->ahead_pages = 0;
    product->reserve.pages_read += run.count;
    if (reply.missed_pages && readahead_opens_file(&product->host, run))
        readahead_expect(product->readahead, run);

    uint64_t pages[STREAMS_MAX];
    for (size_t count = readahead_list_moved(product->readahead, pages); count--;) {
        struct survey survey = readahead_survey(&product->host, product->policy, pages[count]);
        readahead_follow(product->readahead, &survey);
    }
}

static struct reply serve_read(struct product *product, struct page_run run, bool bypasses)
{
    uint64_t now_ns = product->view.now_ns;
    bool missed[SERVER_MAX_REQUEST_PAGES];
    struct reply joined = look_up(product, run, missed);
    struct reply reply = server_ask_store(product->store, missed, run.count, false, now_ns);
    reply.end_ns = max_u64(reply.end_ns, joined.end_ns);
    reply.missed_pages += joined.missed_pages;
    enum read_outcome outcome = reply.missed_pages ? READ_MISSED : READ_HIT;
    if (!bypasses)
        readahead_saw_read(product->readahead, run, joined.missed_pages ? READ_JOINED : outcome);
    if (reply.missed_pages) {
        write_rules_saw_miss(&product->rules, run);
        await_store(product, reply.end_ns);
    }

    for (uint64_t i = 0; i < run.count; i++) {
        struct frame *frame = cache_find(product->cache, run.first + i);
        if (frame)
            cache_touch(product->cache, frame, 0);
        else if (missed[i] && !bypasses)
            product_install(product, run.first + i);
    }
    if (!bypasses || !reply.missed_pages)
        tell_of_read(product, run, reply);
    placer_saw_read(product->placer, now_ns, reply.end_ns, reply.missed_pages);
    return reply;
}

static bool is_being_written(struct product *product, struct page_run run)
{
    dirty_for_each(dirty, &product->dirty, run)
        if (dirty->state == DIRTY_WRITING)
            return true;
    return false;
}

static void write_delayed(struct product *product, struct page_run run, uint64_t limit_bytes)
{
    product->writer_waits = true;
    while (product->dirty.bytes + run.count * PAGE_BYTES > limit_bytes) {
        transfers_start(product);
        transfers_step(product, NEVER);
    }
    product->writer_waits = false;
    while (is_being_written(product, run))
        transfers_step(product, NEVER);
    for (uint64_t page = run.first; page < run_end(run); page++) {
        struct frame *frame = borrow(product);
        dirty_commit(&product->dirty,
                     allocated(dirty_prepare(NULL, page, (struct byte_range){0, PAGE_BYTES})),
                     frame, true, product->view.now_ns);
        cache_unpin(product->cache, frame);
    }
    write_rules_saw_write(&product->rules, run, true);
}

static void write_through(struct product *product, struct page_run run, bool stays)
{
    dirty_hasten(&product->dirty, run);
    for (const struct dirty_page *dirty;
         (dirty = dirty_seek(&product->dirty, run.first)) && dirty->page < run_end(run);) {
        transfers_start(product);
        transfers_step(product, NEVER);
    }
    uint64_t end_ns = store_serve(product->store, run.count, true, product->view.now_ns);
    await_store(product, end_ns);
    for (uint64_t page = run.first; stays && page < run_end(run); page++)
        product_install(product, page);
    if (stays)
        policy_write(product->policy,
                     &(struct access){run, 0, run.count * PAGE_BYTES, .when_ns = end_ns});
    else
        product_retire(product, run);
}

static struct reply serve_write(struct product *product, struct page_run run, bool bypasses)
{
    uint64_t limit =
        write_rules_limit(&product->rules, product->scenario->cache_bytes / PAGE_BYTES);
    if (!bypasses && write_rules_delay(&product->rules, run.count, limit))
        write_delayed(product, run, limit);
    else
        write_through(product, run, !bypasses && product->scenario->tuning.write.allocate);
    return (struct reply){.end_ns = product->view.now_ns};
}

static struct reply product_serve(struct server *server, struct page_run run, bool write,
                                  uint64_t now_ns)
{
    struct product *product = product_of(server);
    uint64_t bypass_bytes = product->scenario->tuning.bypass_bytes;
    bool bypasses = bypass_bytes && run.count * PAGE_BYTES >= bypass_bytes;
    advance(product, now_ns);
    struct reply reply = (write ? serve_write : serve_read)(product, run, bypasses);
    product_trim(product);
    transfers_start(product);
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
    product_trim(product);
    product->due_ns = now_ns + 1; /* after the rest of this batch */
}

static void product_destroy(struct server *server)
{
    struct product *product = product_of(server);
    dirty_drop(&product->dirty, (struct page_run){0, UINT64_MAX});
    readahead_destroy(product->readahead);
    placer_destroy(product->placer);
    policy_destroy(product->policy);
    cache_destroy(product->cache);
    pool_destroy(product->pool);
    free(product);
}

static void create_parts(struct product *product, const struct tuning *tuning, uint64_t pages)
{
    product->pool = allocated(pool_create());
    product->cache = allocated(cache_create(product->pool));
    cache_set_budget(product->cache, pages, ARBITER_TRANSIT_PAGES);

    product->host = (struct policy_host){product, keep, release, owner};
    product->limits = (struct policy_limits){pages, arbiter_policy_bytes(pages * PAGE_BYTES)};
    product->policy = allocated(policy_create(&product->host, &tuning->policy, product->limits));
    product->placer = allocated(
        placer_create(&(struct placer_host){product, transfers_place}, &tuning->placement));
    placer_set_policy(product->placer, product->policy);

    product->readahead = allocated(
        readahead_create(&(struct readahead_host){product, transfers_read_ahead, abandon}));
    readahead_tune(product->readahead, tuning);
    readahead_set_budget(product->readahead, pages, ARBITER_TRANSIT_PAGES);

    dirty_init(&product->dirty, product->cache);
    write_rules_init(&product->rules, &(struct write_host){product, product_retire},
                     &product->dirty);
    write_rules_configure(&product->rules, &tuning->write);
}

struct server *product_server_create(const struct scenario *scenario,
                                     const struct workload *workload, struct store *store)
{
    struct product *product = allocate_array(1, sizeof *product);
    product->scenario = scenario;
    product->workload = workload;
    product->store = store;
    create_parts(product, &scenario->tuning, scenario->cache_bytes / PAGE_BYTES);
    product->server = (struct server){
        .serve = product_serve,
        .destroy = product_destroy,
        .file_accessed = product_file_accessed,
        .policy = product->policy,
    };
    return &product->server;
}
