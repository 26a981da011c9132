/* SPDX-License-Identifier: BSD-3-Clause */
/* The commands that talk to a running server, through the socket at `control`. */
#pragma once

#include <jansson.h>

#include "util/error.h"

/* Both take over `arguments`, and give the result or NULL. The second complains of a failure. */
json_t *remote_try(const char *control, const char *command, json_t *arguments,
                   struct error *error);
json_t *remote_call(const char *control, const char *command, json_t *arguments);

int advise_command(const char *control, int argc, char **argv);
int record_command(const char *control, int argc, char **argv);
int top_command(const char *control, int argc, char **argv);
int reload_command(const char *control, int argc, char **argv);
int resume_command(const char *control, int argc, char **argv);
int set_command(const char *control, int argc, char **argv);
int stats_command(const char *control, int argc, char **argv);
