/* SPDX-License-Identifier: BSD-3-Clause */
#include "product.h"
#include "util/clock.h"

const struct transfer *transfers_find(const struct product *product, uint64_t page)
{
    for (size_t i = 0; i < product->transfer_count; i++) {
        const struct transfer *transfer = &product->transfers[i];
        uint64_t place = page - transfer->run.first;
        if (place < transfer->run.count && transfer->missed[place])
            return transfer;
    }
    return NULL;
}

static struct transfer *add(struct product *product, enum purpose purpose, struct page_run run)
{
    struct transfer *transfer = &product->transfers[product->transfer_count++];
    *transfer = (struct transfer){purpose, run, .start_ns = product->view.now_ns};
    product->transfers_for[purpose]++;
    return transfer;
}

static bool is_absent(struct product *product, uint64_t page)
{
    return !cache_find(product->cache, page) && !dirty_find(&product->dirty, page);
}

static bool start_fetch(struct product *product, enum purpose purpose, struct page_run run)
{
    if (product->transfer_count >= MAX_TRANSFERS - MAX_WRITE_BACKS)
        return false;
    struct transfer *fetch = add(product, purpose, run);
    for (uint64_t i = 0, page = run.first; i < run.count; i++, page++)
        fetch->missed[i] = is_absent(product, page) && !transfers_find(product, page);
    struct reply reply =
        server_ask_store(product->store, fetch->missed, run.count, false, fetch->start_ns);
    fetch->read_pages = reply.missed_pages;
    fetch->end_ns = reply.end_ns;
    return true;
}

bool transfers_place(void *product, struct page_run run)
{
    return start_fetch(product, FOR_PLACEMENT, run);
}

bool transfers_read_ahead(void *product, struct page_run run)
{
    for (uint64_t page = run.first; page < run_end(run); page += TRANSFER_MAX_PAGES) {
        struct page_run part = {page, min_u64(run_end(run) - page, TRANSFER_MAX_PAGES)};
        if (!start_fetch(product, FOR_READ_AHEAD, part))
            return false;
    }
    return true;
}

static void finish_fetch(struct product *product, const struct transfer *fetch)
{
    bool is_placed = fetch->purpose == FOR_PLACEMENT;
    for (uint64_t i = 0, page = fetch->run.first; i < fetch->run.count; i++, page++)
        if (fetch->missed[i] && is_absent(product, page))
            (is_placed ? cache_mark_placed : cache_mark_awaited)(product->cache,
                                                                 product_install(product, page));
    if (is_placed)
        placer_fetched(product->placer, fetch->run, fetch->read_pages, fetch->start_ns,
                       fetch->end_ns);
    else
        product->ahead_pages += fetch->read_pages;
}

static void finish_write(struct product *product, struct page_run run)
{
    bool stays = product->scenario->tuning.write.allocate &&
                 !dirty_find(&product->dirty, run.first)->is_finished;
    dirty_drop(&product->dirty, run);
    for (uint64_t page = run.first; stays && page < run_end(run); page++)
        product_install(product, page);
    if (stays)
        policy_write(product->policy, &(struct access){run, .request_bytes = run.count * PAGE_BYTES,
                                                       .when_ns = product->view.now_ns});
    else
        product_retire(product, run);
}

static void finish(struct product *product, struct transfer *slot)
{
    struct transfer transfer = *slot;
    *slot = product->transfers[--product->transfer_count];
    product->transfers_for[transfer.purpose]--;
    if (transfer.purpose == FOR_WRITE_BACK)
        finish_write(product, transfer.run);
    else
        finish_fetch(product, &transfer);
    product_trim(product);
}

/* Both return when they next have something to start. */
static uint64_t start_writing(struct product *product)
{
    struct write_demands demands = {
        .now_ns = product->view.now_ns,
        .limit_bytes =
            write_rules_limit(&product->rules, product->scenario->cache_bytes / PAGE_BYTES),
        .writers_wait = product->writer_waits,
    };
    uint64_t due_ns = write_rules_hasten(&product->rules, &demands);
    while (product->dirty.due_count && product->transfers_for[FOR_WRITE_BACK] < MAX_WRITE_BACKS) {
        struct page_run run = write_rules_take(&product->rules, TRANSFER_MAX_PAGES);
        add(product, FOR_WRITE_BACK, run)->end_ns =
            store_serve(product->store, run.count, true, demands.now_ns);
    }
    return due_ns;
}

static void place_for_free(struct product *product)
{
    struct page_run run;
    while (policy_next_wanted(product->policy, PLACER_MAX_READ_PAGES, &run)) {
        bool has_dirty = false;
        for (uint64_t page = run.first; page < run_end(run); page++) {
            has_dirty |= dirty_find(&product->dirty, page) != NULL;
            if (!is_absent(product, page))
                continue;
            cache_mark_placed(product->cache, product_install(product, page));
            product->store->pages_read++;
        }
        policy_placed(product->policy, run);
        product_trim(product);
        if (has_dirty)
            break; /* it would be wanted again at once */
    }
}

static uint64_t start_placing(struct product *product)
{
    const struct cache_counters *counters = cache_counters(product->cache);
    product->view.placed_pages_used = counters->placed_pages_used;
    product->view.placed_pages_wasted = counters->placed_pages_wasted;
    product->view.store_busy =
        product->serves_client || product->transfer_count > product->transfers_for[FOR_PLACEMENT];
    if (!product->scenario->free_placement)
        return placer_run(product->placer, &product->view);
    if (product->scenario->tuning.placement.enabled)
        place_for_free(product);
    return NEVER;
}

void transfers_start(struct product *product)
{
    uint64_t due_ns = start_writing(product);
    product->due_ns = max_u64(min_u64(due_ns, start_placing(product)), product->view.now_ns + 1);
}

bool transfers_step(struct product *product, uint64_t until_ns)
{
    struct transfer *first = NULL;
    uint64_t next_ns = product->due_ns;
    for (size_t i = 0; i < product->transfer_count; i++) {
        if (product->transfers[i].end_ns <= next_ns) {
            first = &product->transfers[i];
            next_ns = first->end_ns;
        }
    }
    product->view.now_ns = min_u64(next_ns, until_ns);
    if (next_ns > until_ns)
        return false;
    if (first)
        finish(product, first);
    transfers_start(product);
    return true;
}
