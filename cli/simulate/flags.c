/* SPDX-License-Identifier: BSD-3-Clause */
#include "flags.h"

#include "arguments.h"
#include "store.h"
#include "util/clock.h"
#include "util/page.h"

static const char *const replacements[] = {"lru", "clock", "2q", NULL};
static const char *const atime_modes[] = {"strictatime", "relatime", "noatime", NULL};

#define OWN(name, default, field)                                                                  \
    .option.key = (name), .option.initial = (default),                                             \
    .option.offset = offsetof(struct arguments, field)
#define KEY(name, default, field) OWN(name, default, scenario.field)
#define CHOICE(names) .option.type = OPTION_CHOICE, .option.choices = (names), .placeholder = "NAME"
#define RANGE(kind, low, high)                                                                     \
    .option.type = OPTION_QUANTITY, .option.quantity = QUANTITY_##kind, .option.least = (low),     \
    .option.most = (high), .placeholder = #kind
#define TEXT(name) .form = FLAG_TEXT, .placeholder = (name)

#define MAX_BYTES (KIB * GIB)
#define HOUR (3600 * SECOND)

const struct flag flags[] = {
    {.heading = "Workload",
     KEY("workload", "random", workload),
     TEXT("NAME"),
     .help = "random, zipf, shift, or a CSV trace"},
    {KEY("files", NULL, files), RANGE(COUNT, 1, 100000000),
     .help = "in a pattern; else enough to fill the client 4 times"},
    {KEY("file-size", "64K", file_bytes), RANGE(SIZE, 1, GIB), .help = "in a pattern"},
    {KEY("partial", "0%", partial_percent), RANGE(PERCENT, 0, 100),
     .help = "of a pattern's files are read only in part"},
    {KEY("seed", "1", seed), RANGE(COUNT, 0, UINT32_MAX), .help = "of a pattern"},
    {KEY("requests", NULL, requests), RANGE(COUNT, 1, 1000000000),
     .help = "to make; else 12 a file, or the whole trace"},
    {KEY("warm-up", "33%", warm_up_percent), RANGE(PERCENT, 0, 99),
     .help = "of the requests are not measured"},
    {KEY("rate", NULL, rate), RANGE(COUNT, 0, SECOND),
     .help = "requests a second, 0 for no pause; else 100, or as traced"},
    {KEY("time-scale", "100%", time_scale_percent), RANGE(PERCENT, 0, 1000),
     .help = "stretches the time between requests"},

    {.heading = "Client",
     KEY("client-size", "32M", client_bytes),
     RANGE(SIZE, 0, MAX_BYTES),
     .help = "of its cache"},
    {KEY("client-resize", NULL, resizes), RANGE(SIZE, 0, MAX_BYTES), .form = FLAG_SIZES,
     .help = "a list of later sizes, taken in turn after the warm-up"},
    {KEY("client-policy", "lru", replacement), CHOICE(replacements), .help = "lru, clock or 2q"},
    {KEY("atime", "strictatime", atime), CHOICE(atime_modes),
     .help = "strictatime, relatime or noatime"},
    {KEY("atime-step", "1ms", atime_step_ns), RANGE(DURATION, 1, HOUR),
     .help = "the precision of an access time"},
    {KEY("inode-interval", "1s", inode_interval_ns), RANGE(DURATION, 1, HOUR),
     .help = "between writes of access times"},

    {.heading = "Server",
     KEY("cache-size", "32M", cache_bytes),
     RANGE(SIZE, PAGE_BYTES, MAX_BYTES),
     .help = "of its cache"},
    {.option.key = "policy",
     .option.initial = "all",
     .form = FLAG_POLICIES,
     .placeholder = "LIST",
     .help = "policies, demote, ideal or belady"},

    {.heading = "Store",
     KEY("latency", "2ms", latency_ns),
     RANGE(DURATION, 0, 10 * SECOND),
     .help = "of each request"},
    {KEY("page-time", "0", page_time_ns), RANGE(DURATION, 0, SECOND),
     .help = "added for each 4 KiB"},
    {KEY("store-depth", "16", store_depth), RANGE(COUNT, 1, STORE_MAX_DEPTH),
     .help = "requests that it serves at once"},
    {KEY("free-placement", NULL, free_placement), .form = FLAG_SWITCH,
     .help = "placement takes no time and needs none idle"},

    {.heading = "Output",
     OWN("json", NULL, json),
     .form = FLAG_SWITCH,
     .help = "JSON in place of the table"},
    {OWN("svg", NULL, svg_path), TEXT("FILE"), .help = "also write a plot"},
    {OWN("plot", "hit_rate", plotted), CHOICE(metric_keys), .help = "the JSON field to plot"},
    {OWN("title", NULL, title), TEXT("TEXT"), .help = "of the plot; else the workload's name"},
    {OWN("help", NULL, help), .form = FLAG_SWITCH, .help = "show this"},
    {0},
};
