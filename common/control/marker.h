/* SPDX-License-Identifier: BSD-3-Clause */
/* A file in state-dir that says "this store may lack writes that were acknowledged". It is there
 * for as long as an export delays writes, so one that is found at a start means an unclean stop.
 *
 * Its name comes from the backing's, so that it follows a renamed export. Its presence is all that
 * counts: the text in it is for people. Zeroed, a marker has no folder, and all calls do nothing.
 */
#pragma once

#include <stdbool.h>

#include "util/error.h"

struct marker {
    char *path;
    bool is_set;
};

/* Finds out whether it is set. `folder` may be NULL. */
int marker_open(struct marker *marker, const char *folder, const char *backing,
                struct error *error);
void marker_close(struct marker *marker);

/* Creates the folder if that alone is missing, and fails if the marker could not be set there. */
int marker_check(const struct marker *marker, struct error *error);

/* Both are durable on return. */
int marker_set(struct marker *marker, const char *export_name, struct error *error);
int marker_clear(struct marker *marker, struct error *error);
