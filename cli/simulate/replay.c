/* SPDX-License-Identifier: BSD-3-Clause */
#include "replay.h"

#include <math.h>

#include "allocate.h"
#include "page_set.h"
#include "policy/xray.h"
#include "util/clock.h"
#include "util/histogram.h"

/* The paper's times for a page from the client's memory and for a trip to the server. */
static const uint64_t CLIENT_PAGE_NS = 20 * MICROSECOND, SERVER_TRIP_NS = 200 * MICROSECOND;
static const uint64_t RELATIME_NS = SECOND * 60 * 60 * 24;

enum { SAMPLES = 200 };

struct inode {
    struct list in_dirty;
    uint64_t atime_ns;
    bool ever_read;
};

struct mean {
    double sum, count;
};

struct client {
    const struct scenario *scenario;
    const struct workload *workload;
    struct server *server;
    struct page_set *cache;
    struct inode *inodes;
    struct list dirty_inodes; /* in order of access */
    uint64_t now_ns, inode_write_ns;
    struct tally tally;
    struct histogram server_waits;
    struct mean size_error, false_positives, false_negatives;
};

static void evicted(void *context, uint64_t page)
{
    struct server *server = context;
    if (server->client_evicted)
        server->client_evicted(server, page);
}

static void update_atime(struct client *client, uint32_t file)
{
    struct inode *inode = &client->inodes[file - 1];
    enum atime_mode mode = client->scenario->atime;
    bool recent = inode->ever_read && client->now_ns - inode->atime_ns < RELATIME_NS;
    if (mode == ATIME_NONE || (mode == ATIME_RELATIVE && recent))
        return;
    inode->ever_read = true;
    inode->atime_ns = round_down(client->now_ns, client->scenario->atime_step_ns);
    list_remove(&inode->in_dirty);
    list_append(&client->dirty_inodes, &inode->in_dirty);
}

/* Moves the clock to that time, if it is later, and writes the inodes if that falls due. */
static void wait_until(struct client *client, uint64_t due_ns)
{
    uint64_t write_ns = max_u64(client->inode_write_ns, client->now_ns);
    client->now_ns = max_u64(client->now_ns, due_ns);
    if (write_ns > client->now_ns)
        return;
    client->inode_write_ns = round_up(client->now_ns + 1, client->scenario->inode_interval_ns);
    for (struct inode *inode; (inode = list_pop(&client->dirty_inodes, struct inode, in_dirty));) {
        uint32_t file = inode - client->inodes + 1;
        struct page_run run = workload_file_run(client->workload, file);
        struct file_access access = {file, inode->atime_ns, client->workload->files[file - 1].bytes,
                                     &run, .run_count = 1};
        if (client->server->file_accessed)
            client->server->file_accessed(client->server, &access, write_ns);
    }
}

static void ask_server(struct client *client, struct page_run run, bool write)
{
    struct reply reply = client->server->serve(client->server, run, write, client->now_ns);
    reply.end_ns += SERVER_TRIP_NS;
    client->tally.asked_writes += write;
    if (!write) {
        client->tally.asked_pages += run.count;
        client->tally.missed_pages += reply.missed_pages;
        histogram_add(&client->server_waits, reply.end_ns - client->now_ns);
    }
    client->now_ns = reply.end_ns;
}

static void perform(struct client *client, const struct workload_request *request)
{
    uint64_t start_ns = client->now_ns;
    for (uint64_t page = request->run.first; page < run_end(request->run);) {
        struct page_run lacking = {page, 0};
        while (run_end(lacking) < run_end(request->run) &&
               lacking.count < SERVER_MAX_REQUEST_PAGES &&
               (request->write || !page_set_holds(client->cache, run_end(lacking))))
            lacking.count++;
        if (lacking.count)
            ask_server(client, lacking, request->write);
        client->now_ns += max_u64(lacking.count, 1) * CLIENT_PAGE_NS;
        do
            page_set_use(client->cache, page);
        while (++page < run_end(lacking));
    }
    if (request->write)
        return;
    client->tally.reads++;
    client->tally.wait_ns += client->now_ns - start_ns;
    if (request->file)
        update_atime(client, request->file);
}

static void add_ratio(struct mean *mean, double part, double whole)
{
    if (whole > 0)
        *mean = (struct mean){mean->sum + part / whole, mean->count + 1};
}

static double mean_value(struct mean mean)
{
    return mean.count > 0 ? mean.sum / mean.count : NAN;
}

struct agreement {
    const struct tracker *tracker;
    double pages;
};

static void count_agreement(void *context, uint64_t page)
{
    struct agreement *agreement = context;
    agreement->pages += tracker_client_holds(agreement->tracker, page);
}

static void sample_accuracy(struct client *client)
{
    const struct policy *policy = client->server->policy;
    double believed = policy ? (double)policy_get_stats(policy).client_cache_pages : 0;
    double actual = (double)page_set_count(client->cache);
    if (believed == 0)
        return;
    add_ratio(&client->size_error, fabs(believed - actual), actual);
    struct agreement agreement = {xray_tracker(policy), 0};
    if (!agreement.tracker)
        return;
    page_set_visit(client->cache, count_agreement, &agreement);
    add_ratio(&client->false_positives, believed - agreement.pages, believed);
    add_ratio(&client->false_negatives, actual - agreement.pages, actual);
}

static uint64_t due_ns(const struct client *client, size_t request)
{
    const struct scenario *scenario = client->scenario;
    uint64_t due = client->workload->requests[request].due_ns;
    if (scenario->rate != UNSET)
        due = scenario->rate ? request * SECOND / scenario->rate : 0;
    return due / 100 * scenario->time_scale_percent;
}

static void step(struct client *client, size_t request)
{
    wait_until(client, due_ns(client, request));
    perform(client, &client->workload->requests[request]);
}

static void measure(struct client *client, size_t first, uint64_t extra_pages)
{
    const struct number_list *resizes = &client->scenario->resizes;
    size_t count = client->workload->request_count - first;
    client->tally = (struct tally){0};
    client->server_waits = (struct histogram){0};
    for (size_t i = 0; i < count; i++) {
        size_t phase = i * (resizes->count + 1) / count;
        if (phase)
            page_set_resize(client->cache, resizes->values[phase - 1] / PAGE_BYTES + extra_pages);
        step(client, first + i);
        if ((i + 1) % divide_up(count, SAMPLES) == 0)
            sample_accuracy(client);
    }
    client->tally.server_p99_ns = histogram_percentile(&client->server_waits, 0.99);
    client->tally.size_error = mean_value(client->size_error);
    client->tally.false_positives = mean_value(client->false_positives);
    client->tally.false_negatives = mean_value(client->false_negatives);
}

struct tally replay(const struct scenario *scenario, const struct workload *workload,
                    uint64_t extra_pages, struct server *server, const struct store *store)
{
    struct client client = {
        .scenario = scenario,
        .workload = workload,
        .server = server,
        .cache =
            page_set_create(scenario->replacement,
                            scenario->client_bytes / PAGE_BYTES + extra_pages, evicted, server),
        .inodes = allocate_array(workload->file_count, sizeof(struct inode)),
    };
    list_init(&client.dirty_inodes);
    for (size_t i = 0; i < workload->file_count; i++)
        list_init(&client.inodes[i].in_dirty);

    size_t warm_up = workload->scan_count + (workload->request_count - workload->scan_count) *
                                                scenario->warm_up_percent / 100;
    for (size_t i = 0; i < warm_up; i++)
        step(&client, i);
    uint64_t warm_up_store_pages = store->pages_read, warm_up_writes = store->writes;
    measure(&client, warm_up, extra_pages);
    client.tally.store_pages = store->pages_read - warm_up_store_pages;
    client.tally.store_writes = store->writes - warm_up_writes;

    page_set_destroy(client.cache);
    free(client.inodes);
    return client.tally;
}
