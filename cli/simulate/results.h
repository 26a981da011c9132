/* SPDX-License-Identifier: BSD-3-Clause */
/* The figures of a sweep, and the ways to show them. */
#pragma once

#include <stdio.h>

#include "scenario.h"

enum metric {
    METRIC_HIT_RATE,
    METRIC_SHARE_OF_IDEAL,
    METRIC_BACKING_LOAD,
    METRIC_WRITE_LOAD,
    METRIC_READ_MS,
    METRIC_SERVER_P99_MS,
    METRIC_SIZE_ERROR,
    METRIC_FALSE_POSITIVES,
    METRIC_FALSE_NEGATIVES,
    METRIC_COUNT,
};

/* In JSON and on the command line. Ends with NULL. */
extern const char *const metric_keys[METRIC_COUNT + 1];

struct metric_names {
    const char *column, *axis;
};

extern const struct metric_names metric_names[METRIC_COUNT];

enum contender_kind { CONTENDER_POLICY, CONTENDER_DEMOTE, CONTENDER_IDEAL, CONTENDER_BELADY };

struct contender {
    const char *name;
    enum contender_kind kind;
    enum policy_kind policy;
};

/* The one option that varies, and its values. */
struct sweep {
    const char *option;
    struct number_list points;
    const char *labels[MAX_LIST_LENGTH]; /* as they were typed */
};

struct results {
    const char *title;
    const struct sweep *sweep;
    const struct contender *contenders;
    size_t contender_count;

    /* By point and contender. NAN where a metric does not apply. */
    double figures[MAX_LIST_LENGTH][MAX_LIST_LENGTH][METRIC_COUNT];
};

void results_write_table(const struct results *results, FILE *out);
void results_write_json(const struct results *results, FILE *out);
void results_write_svg(const struct results *results, enum metric metric, FILE *out);
