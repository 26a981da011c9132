/* SPDX-License-Identifier: BSD-3-Clause */
/* Where a configuration comes from: a conf file, KEY=VALUE arguments, or both. It is kept so that
 * a reload can read it all again. */
#pragma once

#include "config/config.h"

struct config_source;

/* Notes the working directory, against which relative paths in arguments resolve from then on.
 * NULL if memory is out. */
struct config_source *config_source_create(void);
void config_source_destroy(struct config_source *source);

/* Takes one argument of a command line. The key `config` names the conf file, and `backing` makes
 * an export named "disk". Any other export key applies to every export, and the last value counts.
 */
int config_source_add(struct config_source *source, const char *key, const char *value,
                      struct error *error);

/* The conf file's absolute path, or NULL. */
const char *config_source_file(const struct config_source *source);

/* Reads the file, puts the arguments on top, and checks the whole. On failure there is nothing to
 * free. */
int config_source_load(const struct config_source *source, struct config *config,
                       struct error *error);
