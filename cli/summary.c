/* SPDX-License-Identifier: BSD-3-Clause */
#include "summary.h"

#include <stdio.h>

#include "wording.h"

static void print_cache(const json_t *export)
{
    const json_t *cache = json_object_get(export, "cache");
    double hits = number(cache, "hit_pages"), misses = number(cache, "missed_pages");
    if (hits + misses > 0)
        row("hit rate", "%.1f%%: %.0f pages hit, %.0f missed", percent(hits, hits + misses), hits,
            misses);
    else
        row("hit rate", "no reads yet");
    row("cache", "%s used of %s, policy %s", bytes(cache, "used_bytes").text,
        bytes(cache, "budget_bytes").text, string(json_object_get(export, "settings"), "policy"));

    const json_t *placement = json_object_get(export, "placement");
    row("placement", "%.0f pages placed, %.0f used, %.0f wasted%s",
        number(placement, "placed_pages"), number(placement, "used_pages"),
        number(placement, "wasted_pages"), if_true(placement, "backing_off", "; backing off"));
    if (number(placement, "refill_pages") > 0)
        row("warm restart", "%.0f pages to go", number(placement, "refill_pages"));
    if (number(export, "client_cache_bytes") > 0)
        row("client cache", "about %s", bytes(export, "client_cache_bytes").text);
    else
        row("client cache", "no estimate");
    row("dropped hints", "%.0f", number(cache, "dropped_hints"));
}

static void print_flow(const json_t *export)
{
    const json_t *ahead = json_object_get(export, "read_ahead");
    row("read-ahead", "%.0f pages fetched, %.0f used, %.0f wasted", number(ahead, "fetched_pages"),
        number(ahead, "used_pages"), number(ahead, "wasted_pages"));
    const json_t *bypass = json_object_get(export, "bypass");
    row("bypass", "%.0f pages of large requests, %.0f of writes, %.0f of finished units",
        number(bypass, "large_request_pages"), number(bypass, "write_invalidate_pages"),
        number(bypass, "finished_unit_pages"));
    const json_t *writes = json_object_get(export, "write_back");
    row("writes", "policy %s, %s dirty%s, %.0f rewrite and %.0f reread mistakes",
        string(json_object_get(export, "settings"), "write-policy"),
        bytes(writes, "dirty_bytes").text,
        number(writes, "refused_bytes") > 0 ? " (THE STORE REFUSES SOME)" : "",
        number(writes, "rewrite_mistakes"), number(writes, "reread_mistakes"));
}

static void print_snoop(const json_t *snoop)
{
    const json_t *found = json_object_get(snoop, "file_systems");
    if (!json_array_size(found))
        row("file system", "none found");
    for (size_t i = 0; i < json_array_size(found); i++) {
        const json_t *one = json_array_get(found, i);
        row("file system", "%s, %s at offset %s%s, UUID %s", string(one, "type"),
            bytes(one, "size_bytes").text, bytes(one, "offset_bytes").text,
            if_true(one, "journal", ", journalled"), string(one, "uuid"));
    }
    row("access times", "%.0f from the journal, %.0f from inode tables",
        number(snoop, "access_times_from_journal"), number(snoop, "access_times_from_inode_table"));
}

static void print_store(const json_t *export)
{
    const json_t *store = json_object_get(export, "store");
    row("backing", "%s (%s)", string(json_object_get(export, "settings"), "backing"),
        string(store, "method"));
    row("store traffic", "%.0f reads (%s), %.0f writes (%s), %.0f syncs, %.0f errors",
        number(store, "reads"), bytes(store, "read_bytes").text, number(store, "writes"),
        bytes(store, "written_bytes").text, number(store, "syncs"), number(store, "errors"));
}

static void print_requests(json_t *types)
{
    row("requests", "%10s %10s %7s %9s %9s %9s", "count", "bytes", "errors", "median", "99%",
        "99.9%");
    for (void *at = json_object_iter(types); at; at = json_object_iter_next(types, at)) {
        const json_t *type = json_object_iter_value(at);
        const json_t *latency = json_object_get(type, "latency_ns");
        if (number(type, "count") > 0)
            row(NULL, "    %-12s%10.0f %10s %7.0f %9s %9s %9s", json_object_iter_key(at),
                number(type, "count"), bytes(type, "bytes").text, number(type, "errors"),
                duration(latency, "p50").text, duration(latency, "p99").text,
                duration(latency, "p999").text);
    }
}

static void print_export(const json_t *export)
{
    double clients = number(export, "clients");
    row(NULL, "export %s: %s%s, %.0f connection%s%s", string(export, "name"),
        bytes(export, "size_bytes").text, if_true(export, "read_only", ", read-only"), clients,
        clients == 1 ? "" : "s", if_true(export, "removed", " (removed; closes with the last)"));
    if (json_is_true(json_object_get(export, "held")))
        row("HELD", "after an unclean stop; see 'xrayctl resume --help'");
    if (json_is_true(json_object_get(export, "lost")))
        row("LOST", "another has taken the lock on its store, so every request fails");
    print_cache(export);
    print_flow(export);
    print_snoop(json_object_get(export, "snoop"));
    print_store(export);
    print_requests(json_object_get(export, "requests"));
}

void summary_print(json_t *report)
{
    long long uptime = json_integer_value(json_object_get(report, "uptime_seconds"));
    const json_t *memory = json_object_get(report, "memory");
    row(NULL, "xrayd %s, process %.0f, up %lld:%02lld:%02lld", string(report, "server_version"),
        number(report, "pid"), uptime / 3600, uptime / 60 % 60, uptime % 60);
    row("cache size", "%s", bytes(memory, "cache_size_bytes").text);
    row("memory", "%s of data, %s of bookkeeping, %s resident", bytes(memory, "data_bytes").text,
        bytes(memory, "bookkeeping_bytes").text, bytes(memory, "resident_bytes").text);

    const json_t *exports = json_object_get(report, "exports");
    for (size_t i = 0; i < json_array_size(exports); i++) {
        putchar('\n');
        print_export(json_array_get(exports, i));
    }
}

static void print_file_system(const json_t *fs)
{
    if (!json_is_object(fs)) {
        row("file system", "none known; it is served without hints");
        return;
    }
    row("file system", "%s, %s, %.0f-byte blocks, %.0f-byte inodes", string(fs, "type"),
        bytes(fs, "size_bytes").text, number(fs, "block_bytes"), number(fs, "inode_bytes"));
    row("UUID", "%s", string(fs, "uuid"));
    if (*string(fs, "label"))
        row("label", "%s", string(fs, "label"));
    if (number(fs, "journal_bytes") > 0)
        row("journal", "%s, %s", string(fs, "journal"), bytes(fs, "journal_bytes").text);
    else
        row("journal", "%s", string(fs, "journal"));
    row("access times", "in %sseconds", if_true(fs, "nanoseconds", "nano"));
    row("features", "%s", string(fs, "features"));
}

void summary_print_disk(const json_t *report)
{
    row(NULL, "%s, partition table: %s", bytes(report, "size_bytes").text, string(report, "table"));
    const json_t *volumes = json_object_get(report, "volumes");
    for (size_t i = 0; i < json_array_size(volumes); i++) {
        const json_t *volume = json_array_get(volumes, i);
        const json_t *segments = json_object_get(volume, "segments");
        const char *name = string(volume, "name");
        putchar('\n');
        row(NULL, "%s%s%s: %s at offset %s%s", string(volume, "kind"), *name ? " " : "", name,
            bytes(volume, "size_bytes").text,
            bytes(json_array_get(segments, 0), "offset_bytes").text,
            json_array_size(segments) > 1 ? " and elsewhere" : "");
        print_file_system(json_object_get(volume, "file_system"));
    }
}
