/* SPDX-License-Identifier: BSD-3-Clause */
/* The servers that show what a cache could do with knowledge that the product cannot have. */
#include "allocate.h"
#include "page_set.h"
#include "server.h"

struct reply server_ask_store(struct store *store, const bool *missed, uint64_t pages, bool write,
                              uint64_t now_ns)
{
    if (write)
        return (struct reply){.end_ns = store_serve(store, pages, true, now_ns)};
    struct reply reply = {.end_ns = now_ns};
    for (uint64_t i = 0, length = 0; i < pages; i++) {
        length = missed[i] ? length + 1 : 0;
        reply.missed_pages += missed[i];
        if (length && (i + 1 == pages || !missed[i + 1]))
            reply.end_ns = max_u64(reply.end_ns, store_serve(store, length, false, now_ns));
    }
    return reply;
}

struct bound {
    struct server server;
    struct store *store;
    bool (*hits)(struct bound *bound, uint64_t page, bool write);
    union {
        struct page_log *log;
        struct page_set *victims;
        struct {
            bool *foreseen_hits;
            size_t served;
        };
    };
};

static struct bound *bound_of(struct server *server)
{
    return CONTAINER_OF(server, struct bound, server);
}

static struct reply bound_serve(struct server *server, struct page_run run, bool write,
                                uint64_t now_ns)
{
    struct bound *bound = bound_of(server);
    bool missed[SERVER_MAX_REQUEST_PAGES];
    for (uint64_t i = 0; i < run.count; i++)
        missed[i] = !bound->hits(bound, run.first + i, write);
    return server_ask_store(bound->store, missed, run.count, write, now_ns);
}

static struct server *bound_create(struct bound model, void (*destroy)(struct server *))
{
    struct bound *bound = allocate_array(1, sizeof *bound);
    *bound = model;
    bound->server.serve = bound_serve;
    bound->server.destroy = destroy;
    return &bound->server;
}

static bool bare_hits(struct bound *bound, uint64_t page, bool write)
{
    struct page_log *log = bound->log;
    if (log) {
        log->entries = grow_array(log->entries, log->count, sizeof *log->entries);
        log->entries[log->count++] = (struct logged_page){page, write};
    }
    return false;
}

static void bare_destroy(struct server *server)
{
    free(bound_of(server));
}

struct server *bare_server_create(struct page_log *log, struct store *store)
{
    return bound_create((struct bound){.store = store, .hits = bare_hits, .log = log},
                        bare_destroy);
}

static bool demote_hits(struct bound *bound, uint64_t page, bool write)
{
    return page_set_take(bound->victims, page);
}

static void demote(struct server *server, uint64_t page)
{
    page_set_use(bound_of(server)->victims, page);
}

static void demote_destroy(struct server *server)
{
    page_set_destroy(bound_of(server)->victims);
    bare_destroy(server);
}

struct server *demote_server_create(uint64_t pages, struct store *store)
{
    return bound_create((struct bound){.server.client_evicted = demote,
                                       .store = store,
                                       .hits = demote_hits,
                                       .victims = page_set_create(REPLACE_LRU, pages, NULL, NULL)},
                        demote_destroy);
}

static int compare_by_page_then_time(const void *a, const void *b, void *context)
{
    const struct page_log *log = context;
    size_t first = *(const size_t *)a, second = *(const size_t *)b;
    if (log->entries[first].page != log->entries[second].page)
        return log->entries[first].page < log->entries[second].page ? -1 : 1;
    return (first > second) - (first < second);
}

/* For each entry, the next one of its page if that is a read, or else 0. */
static size_t *find_next_reads(struct page_log log)
{
    size_t *order = allocate_array(log.count, sizeof *order);
    size_t *next = allocate_array(log.count, sizeof *next);
    for (size_t i = 0; i < log.count; i++)
        order[i] = i;
    qsort_r(order, log.count, sizeof *order, compare_by_page_then_time, &log);
    for (size_t i = 1; i < log.count; i++) {
        const struct logged_page *later = &log.entries[order[i]];
        if (later->page == log.entries[order[i - 1]].page && !later->write)
            next[order[i - 1]] = order[i];
    }
    free(order);
    return next;
}

/* A binary heap with the largest value at values[1]. */
struct heap {
    size_t *values;
    size_t count;
};

static void heap_push(struct heap *heap, size_t value)
{
    size_t at = ++heap->count;
    for (; at > 1 && heap->values[at / 2] < value; at /= 2)
        heap->values[at] = heap->values[at / 2];
    heap->values[at] = value;
}

static size_t heap_pop(struct heap *heap)
{
    size_t *values = heap->values, largest = values[1], last = values[heap->count--], at = 1;
    for (size_t child; (child = 2 * at) <= heap->count; at = child) {
        child += child < heap->count && values[child + 1] > values[child];
        if (values[child] <= last)
            break;
        values[at] = values[child];
    }
    values[at] = last;
    return largest;
}

/* A cached page is known by the read that it waits for. Reads that are past stay in the heap,
 * below all that are to come. */
static bool *foresee_hits(const struct page_log *log, uint64_t pages)
{
    size_t *next = find_next_reads(*log);
    bool *hits = allocate_array(log->count, sizeof *hits);
    struct heap awaited = {allocate_array(log->count + 1, sizeof(size_t)), 0};
    for (size_t i = 0, held = 0; i < log->count; i++) {
        held -= hits[i];
        if (!next[i])
            continue;
        hits[next[i]] = true;
        heap_push(&awaited, next[i]);
        if (held < pages)
            held++;
        else
            hits[heap_pop(&awaited)] = false;
    }
    free(awaited.values);
    free(next);
    return hits;
}

static bool belady_hits(struct bound *bound, uint64_t page, bool write)
{
    return bound->foreseen_hits[bound->served++];
}

static void belady_destroy(struct server *server)
{
    free(bound_of(server)->foreseen_hits);
    bare_destroy(server);
}

struct server *belady_server_create(const struct page_log *log, uint64_t pages, struct store *store)
{
    return bound_create((struct bound){.store = store,
                                       .hits = belady_hits,
                                       .foreseen_hits = foresee_hits(log, pages)},
                        belady_destroy);
}
