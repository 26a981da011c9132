/* SPDX-License-Identifier: BSD-3-Clause */
#include "results.h"

#include <jansson.h>
#include <math.h>
#include <string.h>

#include "allocate.h"
#include "util/macros.h"

const char *const metric_keys[METRIC_COUNT + 1] = {
    [METRIC_HIT_RATE] = "hit_rate",
    [METRIC_SHARE_OF_IDEAL] = "share_of_ideal",
    [METRIC_BACKING_LOAD] = "backing_load",
    [METRIC_WRITE_LOAD] = "write_load",
    [METRIC_READ_MS] = "read_ms",
    [METRIC_SERVER_P99_MS] = "server_p99_ms",
    [METRIC_SIZE_ERROR] = "size_error",
    [METRIC_FALSE_POSITIVES] = "false_positives",
    [METRIC_FALSE_NEGATIVES] = "false_negatives",
};

const struct metric_names metric_names[METRIC_COUNT] = {
    [METRIC_HIT_RATE] = {"hit rate", "Hit rate"},
    [METRIC_SHARE_OF_IDEAL] = {"of ideal", "Share of the ideal hit rate"},
    [METRIC_BACKING_LOAD] = {"load", "Backing load"},
    [METRIC_WRITE_LOAD] = {"writes", "Backing writes for each of the client's"},
    [METRIC_READ_MS] = {"read ms", "Mean read time (ms)"},
    [METRIC_SERVER_P99_MS] = {"p99 ms", "99th percentile at the server (ms)"},
    [METRIC_SIZE_ERROR] = {"size error", "Error in the client's size"},
    [METRIC_FALSE_POSITIVES] = {"false pos", "False positives"},
    [METRIC_FALSE_NEGATIVES] = {"false neg", "False negatives"},
};

enum { NAME_WIDTH = 10, FIGURE_WIDTH = 6, JSON_DIGITS = 6 };

static int column_width(enum metric metric)
{
    return (int)max_u64(FIGURE_WIDTH, strlen(metric_names[metric].column));
}

static void write_row(const double *figures, FILE *out)
{
    for (size_t metric = 0; metric < METRIC_COUNT; metric++) {
        if (isfinite(figures[metric]))
            fprintf(out, "  %*.3f", column_width(metric), figures[metric]);
        else
            fprintf(out, "  %*s", column_width(metric), "-");
    }
    fputc('\n', out);
}

void results_write_table(const struct results *results, FILE *out)
{
    const struct sweep *sweep = results->sweep;
    int width = (int)strlen(sweep->option);
    for (size_t point = 0; point < sweep->points.count; point++)
        width = (int)max_u64(width, strlen(sweep->labels[point]));

    fprintf(out, "%-*s  %-*s", width, sweep->option, NAME_WIDTH, "policy");
    for (size_t metric = 0; metric < METRIC_COUNT; metric++)
        fprintf(out, "  %*s", column_width(metric), metric_names[metric].column);
    for (size_t point = 0; point < sweep->points.count; point++) {
        if (point == 0 || results->contender_count > 1)
            fputc('\n', out);
        for (size_t i = 0; i < results->contender_count; i++) {
            fprintf(out, "%-*s  %-*s", width, sweep->labels[point], NAME_WIDTH,
                    results->contenders[i].name);
            write_row(results->figures[point][i], out);
        }
    }
}

void results_write_json(const struct results *results, FILE *out)
{
    json_t *rows = allocated(json_array());
    for (size_t point = 0; point < results->sweep->points.count; point++) {
        for (size_t i = 0; i < results->contender_count; i++) {
            json_t *row = allocated(json_pack("{s:I, s:s}", "at",
                                              (json_int_t)results->sweep->points.values[point],
                                              "policy", results->contenders[i].name));
            for (size_t metric = 0; metric < METRIC_COUNT; metric++) {
                double figure = results->figures[point][i][metric];
                json_object_set_new(row, metric_keys[metric],
                                    isfinite(figure) ? json_real(figure) : json_null());
            }
            json_array_append_new(rows, row);
        }
    }
    json_t *document =
        allocated(json_pack("{s:s, s:o}", "sweep", results->sweep->option, "results", rows));
    json_dumpf(document, out, JSON_INDENT(2) | JSON_REAL_PRECISION(JSON_DIGITS));
    fputc('\n', out);
    json_decref(document);
}
