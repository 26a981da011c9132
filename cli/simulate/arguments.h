/* SPDX-License-Identifier: BSD-3-Clause */
/* The simulator's command line. */
#pragma once

#include "config/quantity.h"
#include "results.h"

struct arguments {
    struct scenario scenario;
    struct sweep sweep;
    size_t swept_offset;              /* in this struct, of the number that the sweep sets */
    struct quantity_text cache_label; /* of the one point, when nothing is swept */
    struct contender contenders[MAX_LIST_LENGTH];
    size_t contender_count;
    const char *svg_path, *title;
    enum metric plotted;
    bool json, help;
};

/* Cuts up the strings of argv, and points into them. */
int arguments_parse(struct arguments *arguments, int argc, char **argv, struct error *error);
void arguments_write_help(FILE *out);

struct scenario arguments_scenario_at(const struct arguments *arguments, size_t point);
