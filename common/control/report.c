/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/report.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "control/fields.h"
#include "util/clock.h"

static json_t *report_buckets(const struct histogram *latency)
{
    json_t *buckets = json_array();
    for (unsigned bits = REPORT_FIRST_BUCKET_BITS; bits <= REPORT_LAST_BUCKET_BITS; bits++)
        buckets = fields_append(
            buckets, count(histogram_count_between(latency, 0, (UINT64_C(1) << bits) - 1)));
    return buckets;
}

static json_t *report_requests(const struct request_counters *requests)
{
    const struct histogram *latency = &requests->latency_ns;
    return OBJECT(
        {"count", count(latency->count)}, {"bytes", count(requests->bytes)},
        {"errors", count(requests->errors)},
        {"latency_ns", OBJECT({"mean", count(latency->count ? latency->sum / latency->count : 0)},
                              {"p50", count(histogram_percentile(latency, 0.5))},
                              {"p90", count(histogram_percentile(latency, 0.9))},
                              {"p99", count(histogram_percentile(latency, 0.99))},
                              {"p999", count(histogram_percentile(latency, 0.999))},
                              {"sum", count(latency->sum)}, {"buckets", report_buckets(latency)})});
}

static json_t *report_request_types(const struct request_counters *requests)
{
    return OBJECT({"read", report_requests(&requests[REQUEST_READ])},
                  {"write", report_requests(&requests[REQUEST_WRITE])},
                  {"flush", report_requests(&requests[REQUEST_FLUSH])},
                  {"zero", report_requests(&requests[REQUEST_ZERO])},
                  {"trim", report_requests(&requests[REQUEST_TRIM])},
                  {"extents", report_requests(&requests[REQUEST_EXTENTS])},
                  {"prefetch", report_requests(&requests[REQUEST_PREFETCH])});
}

static json_t *report_cache(const struct volume_stats *stats)
{
    uint64_t hits = stats->traffic.hit_pages, reads = hits + stats->traffic.missed_pages;
    return OBJECT({"hit_pages", count(hits)}, {"missed_pages", count(stats->traffic.missed_pages)},
                  {"hit_rate", reads ? json_real((double)hits / (double)reads) : json_null()},
                  {"evicted_pages", count(stats->cache.evicted_pages)},
                  {"budget_bytes", page_bytes(stats->cache.budget_pages)},
                  {"used_bytes", page_bytes(cache_used_pages(&stats->cache))},
                  {"bookkeeping_bytes", count(stats->bookkeeping_bytes)},
                  {"dropped_hints", count(stats->traffic.dropped_hints)});
}

static json_t *report_placement(const struct volume_stats *stats)
{
    return OBJECT({"placed_pages", count(stats->cache.placed_pages)},
                  {"used_pages", count(stats->cache.placed_pages_used)},
                  {"wasted_pages", count(stats->cache.placed_pages_wasted)},
                  {"refill_pages", count(stats->advice.placer.refill_pages)},
                  {"depth", count(stats->advice.placer.depth)},
                  {"backing_off", json_boolean(stats->advice.placer.backing_off)});
}

static json_t *report_read_ahead(const struct cache_counters *cache)
{
    return OBJECT({"fetched_pages", count(cache->ahead_pages)},
                  {"used_pages", count(cache->ahead_pages_used)},
                  {"wasted_pages", count(cache->ahead_pages_wasted)});
}

static json_t *report_bypass(const uint64_t *pages)
{
    return OBJECT({"large_request_pages", count(pages[BYPASS_LARGE_REQUEST])},
                  {"write_invalidate_pages", count(pages[BYPASS_WRITE_INVALIDATE])},
                  {"finished_unit_pages", count(pages[BYPASS_FINISHED_UNIT])});
}

static json_t *report_write_back(const struct volume_stats *stats)
{
    return OBJECT({"dirty_bytes", page_bytes(stats->dirty_pages)},
                  {"refused_bytes", page_bytes(stats->failed_dirty_pages)},
                  {"held_back_writes", count(stats->traffic.held_back_writes)},
                  {"rewrite_mistakes", count(stats->mistakes.rewrites)},
                  {"reread_mistakes", count(stats->mistakes.rereads)});
}

static json_t *report_file_systems(const struct snoop_stats *snoop)
{
    json_t *list = json_array();
    for (size_t i = 0; i < snoop->file_system_count; i++) {
        const struct file_system_summary *found = &snoop->file_systems[i];
        json_t *item = OBJECT(
            {"type", protocol_string(found->type)}, {"uuid", protocol_string(found->uuid)},
            {"offset_bytes", count(found->offset)}, {"size_bytes", count(found->bytes)},
            {"block_bytes", count(found->block_bytes)}, {"journal", json_boolean(found->journal)});
        list = fields_append(list, item);
    }
    return list;
}

static json_t *report_snoop(const struct snoop_stats *snoop)
{
    return OBJECT({"file_systems", report_file_systems(snoop)},
                  {"access_times_from_journal", count(snoop->access_times_from_journal)},
                  {"access_times_from_inode_table", count(snoop->access_times_from_inode_table)},
                  {"access_times_repeated", count(snoop->access_times_repeated)},
                  {"journal_commits", count(snoop->journal_commits)},
                  {"files_known", count(snoop->files_known)},
                  {"freed_pages", count(snoop->pages_freed)});
}

static json_t *report_store(const struct traffic_counters *traffic, const char *method)
{
    return OBJECT({"method", protocol_string(method)}, {"reads", count(traffic->store_reads)},
                  {"read_bytes", count(traffic->store_read_bytes)},
                  {"writes", count(traffic->store_writes)},
                  {"written_bytes", count(traffic->store_written_bytes)},
                  {"syncs", count(traffic->store_syncs)}, {"errors", count(traffic->store_errors)});
}

static json_t *report_settings(enum option_scope scope, const void *settings)
{
    struct field fields[OPTIONS_MAX + 1] = {{0}}, *next = fields;
    for (size_t i = 0; i < option_count; i++) {
        const struct config_option *option = &option_table[i];
        struct quantity_text buffer;
        if (option->scope == scope)
            *next++ =
                (struct field){option->key, protocol_string(option_get(option, settings, &buffer))};
    }
    return fields_to_object(fields);
}

struct tally {
    json_t *exports;
    uint64_t bookkeeping_bytes;
};

static int add_export(void *context, const struct export_status *status)
{
    struct tally *tally = context;
    struct volume_stats stats;
    struct volume_info info = volume_get_info(status->volume);
    volume_get_stats(status->volume, &stats);
    tally->bookkeeping_bytes += stats.bookkeeping_bytes;

    uint64_t client_pages = stats.advice.policy.client_cache_pages;
    json_t *export = OBJECT(
        {"name", protocol_string(status->settings->name)}, {"size_bytes", count(info.bytes)},
        {"read_only", json_boolean(info.read_only)}, {"removed", json_boolean(status->removed)},
        {"held", json_boolean(status->held)}, {"lost", json_boolean(info.is_lost)},
        {"clients", count(status->clients)},
        {"client_cache_bytes", client_pages ? page_bytes(client_pages) : json_null()},
        {"cache", report_cache(&stats)}, {"placement", report_placement(&stats)},
        {"read_ahead", report_read_ahead(&stats.cache)},
        {"bypass", report_bypass(stats.traffic.bypassed_pages)},
        {"write_back", report_write_back(&stats)}, {"snoop", report_snoop(&stats.advice.snoop)},
        {"requests", report_request_types(stats.traffic.requests)},
        {"store", report_store(&stats.traffic, info.store_method)},
        {"settings", report_settings(SCOPE_EXPORT, status->settings)});
    return json_array_append_new(tally->exports, export) ? -ENOMEM : 0;
}

/* Of the whole process, host and all; null without /proc. */
static json_t *report_resident_bytes(void)
{
    char line[256], *second_field;
    FILE *file = fopen("/proc/self/statm", "re");
    if (!file)
        return json_null();
    bool got_line = fgets(line, sizeof line, file);
    fclose(file);
    if (!got_line)
        return json_null();
    strtoull(line, &second_field, 10);
    return count(strtoull(second_field, NULL, 10) * sysconf(_SC_PAGESIZE));
}

json_t *report_build(struct exports *exports, uint64_t uptime_ns)
{
    struct tally tally = {.exports = json_array()};
    if (exports_inspect(exports, add_export, &tally)) {
        json_decref(tally.exports);
        return NULL;
    }
    const struct server_settings *server = &exports_config(exports)->server;
    struct pool_usage pool = exports_memory(exports);
    json_t *memory = OBJECT(
        {"cache_size_bytes", count(server->cache_bytes)}, {"data_bytes", count(pool.data_bytes)},
        {"bookkeeping_bytes", count(pool.header_bytes + tally.bookkeeping_bytes)},
        {"resident_bytes", report_resident_bytes()});
    return OBJECT({"server_version", json_string(XRAYD_VERSION)}, {"pid", count(getpid())},
                  {"uptime_seconds", count(uptime_ns / SECOND)}, {"page_bytes", count(PAGE_BYTES)},
                  {"memory", memory}, {"settings", report_settings(SCOPE_SERVER, server)},
                  {"exports", tally.exports});
}
