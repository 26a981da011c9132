/* SPDX-License-Identifier: BSD-3-Clause */
#include "simulate.h"

#include <errno.h>
#include <math.h>
#include <string.h>
#include <unistd.h>

#include "allocate.h"
#include "arguments.h"
#include "command.h"
#include "replay.h"
#include "util/clock.h"

/* One point of the sweep. The two runs with no server cache are what the others are judged by. */
struct trial {
    struct scenario scenario;
    struct workload workload;
    struct page_log log;
    struct tally bare, ideal;
};

static struct tally run_bare(struct trial *trial, uint64_t extra_pages, struct page_log *log)
{
    struct store store = {.scenario = &trial->scenario};
    struct server *server = bare_server_create(log, &store);
    struct tally tally = replay(&trial->scenario, &trial->workload, extra_pages, server, &store);
    server->destroy(server);
    return tally;
}

static struct tally run(struct trial *trial, const struct contender *contender)
{
    struct store store = {.scenario = &trial->scenario};
    uint64_t pages = trial->scenario.cache_bytes / PAGE_BYTES;
    struct server *server = NULL;
    switch (contender->kind) {
    case CONTENDER_IDEAL:
        return trial->ideal;
    case CONTENDER_DEMOTE:
        server = demote_server_create(pages, &store);
        break;
    case CONTENDER_BELADY:
        server = belady_server_create(&trial->log, pages, &store);
        break;
    case CONTENDER_POLICY:
        trial->scenario.tuning.policy.kind = contender->policy;
        server = product_server_create(&trial->scenario, &trial->workload, &store);
        break;
    }
    struct tally tally = replay(&trial->scenario, &trial->workload, 0, server, &store);
    server->destroy(server);
    return tally;
}

static double ratio(double part, double whole)
{
    return whole > 0 ? part / whole : NAN;
}

static void derive_figures(const struct trial *trial, const struct tally *tally, double *figures)
{
    double asked = (double)trial->bare.asked_pages, hits = asked - (double)tally->missed_pages;
    figures[METRIC_HIT_RATE] = ratio(hits, asked);
    figures[METRIC_SHARE_OF_IDEAL] = ratio(hits, asked - (double)trial->ideal.missed_pages);
    figures[METRIC_BACKING_LOAD] = ratio((double)tally->store_pages, asked);
    figures[METRIC_WRITE_LOAD] = ratio((double)tally->store_writes, (double)tally->asked_writes);
    figures[METRIC_READ_MS] = ratio((double)tally->wait_ns / MILLISECOND, (double)tally->reads);
    figures[METRIC_SERVER_P99_MS] = (double)tally->server_p99_ns / MILLISECOND;
    figures[METRIC_SIZE_ERROR] = tally->size_error;
    figures[METRIC_FALSE_POSITIVES] = tally->false_positives;
    figures[METRIC_FALSE_NEGATIVES] = tally->false_negatives;
}

/* On a terminal only, as one line that is written over. NULL clears it. */
static void show_progress(const struct arguments *arguments, size_t point, size_t contender,
                          const char *doing)
{
    if (!isatty(STDERR_FILENO))
        return;
    fputs("\r\033[K", stderr);
    if (doing)
        fprintf(stderr, "[%zu/%zu] %s %s: %s", point * arguments->contender_count + contender + 1,
                arguments->sweep.points.count * arguments->contender_count, arguments->sweep.option,
                arguments->sweep.labels[point], doing);
}

static void run_trial(const struct arguments *arguments, size_t point, struct trial *trial,
                      struct results *results)
{
    bool logged = false;
    for (size_t i = 0; i < arguments->contender_count; i++)
        logged |= arguments->contenders[i].kind == CONTENDER_BELADY;
    trial->log = (struct page_log){0};
    trial->bare = run_bare(trial, 0, logged ? &trial->log : NULL);
    trial->ideal = run_bare(trial, trial->scenario.cache_bytes / PAGE_BYTES, NULL);
    for (size_t i = 0; i < arguments->contender_count; i++) {
        show_progress(arguments, point, i, arguments->contenders[i].name);
        struct tally tally = run(trial, &arguments->contenders[i]);
        derive_figures(trial, &tally, results->figures[point][i]);
    }
    free(trial->log.entries);
}

/* A trace may come through a pipe, so it is read again only if the sweep changes its length. */
static int run_sweep(const struct arguments *arguments, struct results *results,
                     struct error *error)
{
    struct trial trial = {0};
    int result = 0;
    for (size_t point = 0; !result && point < arguments->sweep.points.count; point++) {
        uint64_t loaded_requests = trial.scenario.requests;
        trial.scenario = arguments_scenario_at(arguments, point);
        show_progress(arguments, point, 0, "preparing");
        if (workload_is_pattern(trial.scenario.workload) ||
            trial.scenario.requests != loaded_requests) {
            workload_free(&trial.workload);
            result = workload_load(&trial.workload, &trial.scenario, error);
        }
        if (!result)
            run_trial(arguments, point, &trial, results);
    }
    show_progress(arguments, 0, 0, NULL);
    workload_free(&trial.workload);
    return result;
}

static int write_results(const struct arguments *arguments, const struct results *results,
                         struct error *error)
{
    (arguments->json ? results_write_json : results_write_table)(results, stdout);
    if (!arguments->svg_path)
        return 0;
    FILE *out = fopen(arguments->svg_path, "we");
    if (out)
        results_write_svg(results, arguments->plotted, out);
    if (!out || fclose(out))
        return error_system(error, -errno, "cannot write %s", arguments->svg_path);
    return 0;
}

int simulate_command(int argc, char **argv)
{
    struct arguments arguments;
    struct error error;
    if (arguments_parse(&arguments, argc, argv, &error))
        return complain(EXIT_USAGE, "%s", error.text);
    if (arguments.help) {
        arguments_write_help(stdout);
        return EXIT_SUCCESS;
    }
    struct results *results = allocate_array(1, sizeof *results);
    results->title = arguments.title ? arguments.title : basename(arguments.scenario.workload);
    results->sweep = &arguments.sweep;
    results->contenders = arguments.contenders;
    results->contender_count = arguments.contender_count;
    bool failed =
        run_sweep(&arguments, results, &error) || write_results(&arguments, results, &error);
    free(results);
    return failed ? complain(EXIT_FAILURE, "%s", error.text) : EXIT_SUCCESS;
}
