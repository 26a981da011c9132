/* SPDX-License-Identifier: BSD-3-Clause */
/* What xrayctl's commands share. Each gets its own name as argv[0], and returns the exit status. */
#pragma once

#include <stdbool.h>

#include "util/macros.h"

enum { EXIT_USAGE = 2 }; /* beside EXIT_SUCCESS and EXIT_FAILURE */

/* Prints one line of plain text to standard error, and returns `status`. */
int complain(int status, const char *format, ...) PRINTF_LIKE(2, 3);

/* Complains of an argument that the command does not take. */
int refuse_argument(const char *command, const char *argument);

/* Each removes its option from argv, if it is there. A wrong value gets a complaint, and false. A
 * bare number is a time in seconds. */
bool take_export_option(int *argc, char **argv, const char **name);
bool take_time_option(int *argc, char **argv, const char *option, uint64_t *time_ns);

/* If argv[at] starts `NAME VALUE` or `NAME=VALUE`, removes that from argv and gives the value,
 * which is "" if it is missing. */
bool take_option(int *argc, char **argv, int at, const char *name, const char **value);
