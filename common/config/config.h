/* SPDX-License-Identifier: BSD-3-Clause */
/* A whole configuration: the server's settings and those of each export. */
#pragma once

#include <stdio.h>

#include "config/options.h"

enum { CONFIG_MAX_EXPORTS = 1024, CONFIG_MAX_NAME_BYTES = 255 };

struct config {
    struct server_settings server;
    struct export_settings *exports; /* sorted by name */
    size_t export_count;
};

/* The defaults, with no export. */
void config_init(struct config *config);
void config_free(struct config *config);

/* On failure there is nothing to free. */
int config_copy(struct config *copy, const struct config *config, struct error *error);

/* Both results last until the next export is added. The second checks the name, which must be
 * new, and gives the export its defaults. */
struct export_settings *config_find_export(const struct config *config, const char *name);
int config_add_export(struct config *config, const char *name, struct export_settings **result,
                      struct error *error);

/* Sets a key of the server, or of every export. */
int config_set_everywhere(struct config *config, const struct config_option *option,
                          const char *value, const char *folder, struct error *error);

/* Checks what no single key can show. An error names the file, if `path` is not NULL. */
int config_check(const struct config *config, const char *path, struct error *error);

/* Prints every setting, sorted, as a conf file. */
void config_print(const struct config *config, FILE *stream);

int export_settings_copy(struct export_settings *copy, const struct export_settings *settings);
void export_settings_free(struct export_settings *settings);
