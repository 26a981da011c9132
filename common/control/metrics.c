/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/metrics.h"

#include <math.h>
#include <string.h>

#include "control/report.h"
#include "util/clock.h"

/* A name that ends in _total is a counter's. */
struct metric {
    const char *name;
    const char *path; /* in the report, with dots between the members */
    const char *help;
    bool in_pages; /* the report's value is; the metric's is in bytes */
};

#define PAGES .in_pages = true
#define AS_IS .in_pages = false

static const struct metric server_metrics[] = {
    {"uptime_seconds", "uptime_seconds", "Time since the server started.", AS_IS},
    {"cache_size_bytes", "memory.cache_size_bytes", "The cache-size in force.", AS_IS},
    {"memory_data_bytes", "memory.data_bytes", "Memory mapped for cached data.", AS_IS},
    {"memory_bookkeeping_bytes", "memory.bookkeeping_bytes", "Memory for bookkeeping.", AS_IS},
    {"memory_resident_bytes", "memory.resident_bytes", "The process's resident set.", AS_IS},
    {"connections_handshaking", "connections.handshaking", "Clients yet to choose.", AS_IS},
    {"connections_accepted_total", "connections.accepted", "Connections accepted.", AS_IS},
    {"connections_refused_total", "connections.refused", "Refusals of access.", AS_IS},
    {"connections_dropped_total", "connections.dropped", "Clients cut off.", AS_IS},
};

static const struct metric export_metrics[] = {
    {"export_size_bytes", "size_bytes", "The size of the disk.", AS_IS},
    {"export_clients", "clients", "Open connections.", AS_IS},
    {"export_held", "held", "1 while it waits for xrayctl resume.", AS_IS},
    {"export_lost", "lost", "1 if it has lost the lock on its store.", AS_IS},
    {"client_cache_bytes", "client_cache_bytes", "The client's cache, as estimated.", AS_IS},
    {"cache_budget_bytes", "cache.budget_bytes", "The export's share of the cache.", AS_IS},
    {"cache_used_bytes", "cache.used_bytes", "The part of that which holds data.", AS_IS},
    {"cache_hit_bytes_total", "cache.hit_pages", "Pages read from the cache.", PAGES},
    {"cache_missed_bytes_total", "cache.missed_pages", "Pages that a read waited for.", PAGES},
    {"cache_evicted_bytes_total", "cache.evicted_pages", "Pages dropped for room.", PAGES},
    {"dropped_hints_total", "cache.dropped_hints", "Requests that the policy missed.", AS_IS},
    {"placed_bytes_total", "placement.placed_pages", "Pages fetched in idle time.", PAGES},
    {"placed_used_bytes_total", "placement.used_pages", "Placed pages then read.", PAGES},
    {"placed_wasted_bytes_total", "placement.wasted_pages", "Placed pages never read.", PAGES},
    {"placement_backing_off", "placement.backing_off", "1 while placement is slowed.", AS_IS},
    {"refill_bytes", "placement.refill_pages", "Pages that a warm restart still wants.", PAGES},
    {"read_ahead_bytes_total", "read_ahead.fetched_pages", "Pages read ahead.", PAGES},
    {"read_ahead_used_bytes_total", "read_ahead.used_pages", "Those then read.", PAGES},
    {"read_ahead_wasted_bytes_total", "read_ahead.wasted_pages", "Those never read.", PAGES},
    {"dirty_bytes", "write_back.dirty_bytes", "Writes that the store lacks.", AS_IS},
    {"dirty_refused_bytes", "write_back.refused_bytes", "Those that it has refused.", AS_IS},
    {"held_back_writes_total", "write_back.held_back_writes", "Writes made to wait.", AS_IS},
    {"access_times_journal_total", "snoop.access_times_from_journal",
     "Access times first seen in a journal.", AS_IS},
    {"access_times_inode_table_total", "snoop.access_times_from_inode_table",
     "Access times first seen in an inode table.", AS_IS},
    {"store_reads_total", "store.reads", "Reads of the store.", AS_IS},
    {"store_read_bytes_total", "store.read_bytes", "Bytes read from the store.", AS_IS},
    {"store_writes_total", "store.writes", "Writes to the store.", AS_IS},
    {"store_written_bytes_total", "store.written_bytes", "Bytes written to the store.", AS_IS},
    {"store_syncs_total", "store.syncs", "Syncs of the store.", AS_IS},
    {"store_errors_total", "store.errors", "Operations of the store that failed.", AS_IS},
};

static const struct metric request_metrics[] = {
    {"requests_total", "count", "Requests from clients.", AS_IS},
    {"request_bytes_total", "bytes", "The bytes of those that succeeded.", AS_IS},
    {"request_errors_total", "errors", "Those that failed.", AS_IS},
};

static const char *const timed_types[] = {"read", "write", "flush"};

static json_t *follow(const json_t *object, const char *path)
{
    size_t length = strcspn(path, ".");
    json_t *member = json_object_getn(object, path, length);
    return path[length] ? follow(member, path + length + 1) : member;
}

static void print_heading(FILE *stream, const char *name, const char *type, const char *help)
{
    if (!type)
        type = strstr(name, "_total") ? "counter" : "gauge";
    fprintf(stream, "# HELP xrayd_%s %s\n# TYPE xrayd_%s %s\n", name, help, name, type);
}

/* Starts a sample's line. `labels` are names and values in turn, up to a NULL in either place. */
static void print_series(FILE *stream, const char *name, const char *const *labels)
{
    fprintf(stream, "xrayd_%s", name);
    const char *const *label = labels;
    for (; label[0] && label[1]; label += 2) {
        fprintf(stream, "%c%s=\"", label == labels ? '{' : ',', label[0]);
        for (const char *at = label[1]; *at; at++) {
            if (strchr("\\\"\n", *at))
                putc('\\', stream);
            putc(*at == '\n' ? 'n' : *at, stream);
        }
        putc('"', stream);
    }
    fputs(label == labels ? " " : "} ", stream);
}

#define LABELS(...) ((const char *const[]){__VA_ARGS__, NULL})

static void print_sample(FILE *stream, const char *name, const char *const *labels,
                         const json_t *value, uint64_t unit)
{
    if (!json_is_integer(value) && !json_is_boolean(value))
        return;
    print_series(stream, name, labels);
    fprintf(stream, "%llu\n",
            (unsigned long long)(json_integer_value(value) + json_is_true(value)) * unit);
}

static void print_metric(FILE *stream, const struct metric *metric, const json_t *object,
                         const char *const *labels)
{
    print_sample(stream, metric->name, labels, follow(object, metric->path),
                 metric->in_pages ? PAGE_BYTES : 1);
}

static const char *name_of(const json_t *export)
{
    const char *name = json_string_value(json_object_get(export, "name"));
    return name ? name : "";
}

/* A removed export that is still open gives way to a later one of its name. */
static json_t *next_export(const json_t *exports, size_t *index)
{
    for (json_t *export; (export = json_array_get(exports, (*index)++));) {
        bool is_shadowed = false;
        for (size_t i = *index;
             json_is_true(json_object_get(export, "removed")) && i < json_array_size(exports); i++)
            is_shadowed |= !strcmp(name_of(export), name_of(json_array_get(exports, i)));
        if (!is_shadowed)
            return export;
    }
    return NULL;
}

static void print_server(FILE *stream, const json_t *report)
{
    print_heading(stream, "build_info", NULL, "Always 1, with the server's version.");
    print_series(stream, "build_info",
                 LABELS("version", json_string_value(follow(report, "server_version"))));
    fputs("1\n", stream);
    for (size_t i = 0; i < ARRAY_LENGTH(server_metrics); i++) {
        print_heading(stream, server_metrics[i].name, NULL, server_metrics[i].help);
        print_metric(stream, &server_metrics[i], report, LABELS(NULL));
    }
    print_heading(stream, "connections_open", NULL, "Clients being served.");
    json_t *open = follow(report, "connections.open");
    for (void *at = json_object_iter(open); at; at = json_object_iter_next(open, at))
        print_sample(stream, "connections_open", LABELS("protocol", json_object_iter_key(at)),
                     json_object_iter_value(at), 1);
}

static void print_info(FILE *stream, const json_t *export)
{
    print_series(stream, "export_info",
                 LABELS("export", name_of(export), "policy",
                        json_string_value(follow(export, "settings.policy")), "write_policy",
                        json_string_value(follow(export, "settings.write-policy"))));
    fputs("1\n", stream);
}

static void print_by_type(FILE *stream, const struct metric *metric, const json_t *export)
{
    json_t *types = follow(export, "requests");
    for (void *at = json_object_iter(types); at; at = json_object_iter_next(types, at))
        print_metric(stream, metric, json_object_iter_value(at),
                     LABELS("export", name_of(export), "type", json_object_iter_key(at)));
}

static void print_latency(FILE *stream, const json_t *export, const char *type)
{
    const json_t *requests = json_object_get(follow(export, "requests"), type);
    const json_t *buckets = follow(requests, "latency_ns.buckets");
    const char *name = name_of(export);
    for (size_t i = 0; i <= json_array_size(buckets); i++) {
        char bound[32] = "+Inf";
        const json_t *value = json_array_get(buckets, i);
        if (value)
            snprintf(bound, sizeof bound, "%.12g",
                     ldexp(1, REPORT_FIRST_BUCKET_BITS + (int)i) / (double)SECOND);
        print_sample(stream, "request_duration_seconds_bucket",
                     LABELS("export", name, "type", type, "le", bound),
                     value ? value : follow(requests, "count"), 1);
    }
    print_series(stream, "request_duration_seconds_sum", LABELS("export", name, "type", type));
    fprintf(stream, "%.9f\n",
            json_number_value(follow(requests, "latency_ns.sum")) / (double)SECOND);
    print_sample(stream, "request_duration_seconds_count", LABELS("export", name, "type", type),
                 follow(requests, "count"), 1);
}

void metrics_print(const json_t *report, FILE *stream)
{
    const json_t *exports = follow(report, "exports"), *export;
    print_server(stream, report);
    print_heading(stream, "export_info", NULL, "Always 1, with the export's policies.");
    for (size_t at = 0; (export = next_export(exports, &at));)
        print_info(stream, export);
    for (size_t i = 0; i < ARRAY_LENGTH(export_metrics); i++) {
        print_heading(stream, export_metrics[i].name, NULL, export_metrics[i].help);
        for (size_t at = 0; (export = next_export(exports, &at));)
            print_metric(stream, &export_metrics[i], export, LABELS("export", name_of(export)));
    }
    for (size_t i = 0; i < ARRAY_LENGTH(request_metrics); i++) {
        print_heading(stream, request_metrics[i].name, NULL, request_metrics[i].help);
        for (size_t at = 0; (export = next_export(exports, &at));)
            print_by_type(stream, &request_metrics[i], export);
    }
    print_heading(stream, "request_duration_seconds", "histogram",
                  "The time that requests spent in the cache and the store.");
    for (size_t at = 0; (export = next_export(exports, &at));)
        for (size_t i = 0; i < ARRAY_LENGTH(timed_types); i++)
            print_latency(stream, export, timed_types[i]);
}
