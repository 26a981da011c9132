/* SPDX-License-Identifier: BSD-3-Clause */
/* xrayctl advise: what another size, policy or mount option would do. */
#include <stdlib.h>
#include <string.h>

#include "command.h"
#include "remote.h"
#include "wording.h"

enum {
    PRESENT_SIZE = 1,  /* its place among the sizes */
    SETTLED_AFTER = 8, /* caches' worth of reads; by then the largest shadow has filled */
};

static void print_prediction(const json_t *prediction, const char *policy)
{
    const json_t *sizes = json_object_get(prediction, "sizes");
    const json_t *present = json_array_get(sizes, PRESENT_SIZE);
    for (size_t i = 0; i < json_array_size(sizes); i++) {
        const json_t *size = json_array_get(sizes, i);
        row(i ? "" : "hit rate", "%5.1f%% with %s%s", 100 * number(size, "hit_rate"),
            bytes(size, "cache_bytes").text, size == present ? ", as now" : "");
    }
    if (strcmp(policy, "lru"))
        row("", "%5.1f%% with plain LRU of the present size",
            100 * number(prediction, "lru_hit_rate"));
    if (strcmp(policy, "auto"))
        row("", "%5.1f%% with policy=auto at the present size",
            100 * number(prediction, "auto_hit_rate"));
    bool is_early =
        number(prediction, "observed_bytes") < SETTLED_AFTER * number(present, "cache_bytes");
    row("based on", "%s of reads%s", bytes(prediction, "observed_bytes").text,
        is_early ? "; larger sizes may gain more as reading goes on" : "");
}

static void print_access_times(const json_t *advice)
{
    const char *state = string(advice, "access_times");
    if (!strcmp(state, "arriving"))
        row("access times", "arriving, so the mount options are right");
    else if (!strcmp(state, "rare"))
        row("access times", "only of first reads, as under relatime");
    else if (!strcmp(state, "none"))
        row("access times", "none so far");
    else
        row("access times", "not watched: no ext2, ext3, ext4 or XFS was found, or snoop is off");
    if (*string(advice, "mount_options"))
        row("", "on the client, this would help: mount -o remount,%s MOUNTPOINT",
            string(advice, "mount_options"));
}

static void print_advice(const json_t *advice)
{
    const json_t *prediction = json_object_get(advice, "prediction");
    row(NULL, "export %s, policy %s", string(advice, "name"), string(advice, "policy"));
    if (json_is_object(prediction))
        print_prediction(prediction, string(advice, "policy"));
    else if (json_is_true(json_object_get(advice, "has_shadows")))
        row("hit rate", "no reads since the cache took its present size and policy");
    else
        row("hit rate", "no shadow caches: advise is off, or too many exports share too little");
    if (number(advice, "client_cache_bytes") > 0)
        row("client cache", "about %s", bytes(advice, "client_cache_bytes").text);
    else
        row("client cache", "none seen");
    print_access_times(advice);
}

static bool add_advice(json_t *all, const char *control, const char *name, const json_t *export)
{
    json_t *advice = remote_call(control, "advise", json_pack("{ss}", "export", name));
    if (!advice)
        return false;
    json_t *named = json_pack("{ss ss}", "name", name, "policy",
                              string(json_object_get(export, "settings"), "policy"));
    json_object_update_new(named, advice);
    return !json_array_append_new(all, named) || complain(false, "out of memory");
}

static bool gather(json_t *all, const char *control, const char *chosen)
{
    json_t *report = remote_call(control, "stats", json_object());
    const json_t *exports = json_object_get(report, "exports");
    bool is_whole = report;
    for (size_t i = 0; is_whole && i < json_array_size(exports); i++) {
        const json_t *export = json_array_get(exports, i);
        const char *name = string(export, "name");
        if (!json_is_true(json_object_get(export, "removed")) && (!chosen || !strcmp(name, chosen)))
            is_whole = add_advice(all, control, name, export);
    }
    json_decref(report);
    if (is_whole && chosen && !json_array_size(all))
        return complain(false, "there is no export '%s'", chosen);
    return is_whole;
}

int advise_command(const char *control, int argc, char **argv)
{
    const char *chosen;
    if (!take_export_option(&argc, argv, &chosen))
        return EXIT_USAGE;
    for (int i = 1; i < argc; i++)
        if (strcmp(argv[i], "--json"))
            return refuse_argument(argv[0], argv[i]);

    json_t *result = json_pack("{s[]}", "exports"), *all = json_object_get(result, "exports");
    bool is_whole = gather(all, control, chosen);
    if (is_whole && argc > 1)
        print_json(result);
    for (size_t i = 0; is_whole && argc == 1 && i < json_array_size(all); i++) {
        if (i)
            putchar('\n');
        print_advice(json_array_get(all, i));
    }
    json_decref(result);
    return is_whole ? EXIT_SUCCESS : EXIT_FAILURE;
}
