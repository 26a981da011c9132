/* SPDX-License-Identifier: BSD-3-Clause */
/* Keeps systemd informed. Without one that listens, none of this does anything. */
#pragma once

#include <stdbool.h>

#include "util/error.h"

/* `refusal` says why a reload changed nothing, or is NULL. */
void supervisor_tell_ready(const char *refusal);
void supervisor_tell_reloading(void);
void supervisor_tell_stopping(void);

/* Reports that the server is alive for as long as `probe` returns true. It has a thread of its own:
 * a reload that waits for one stalled store is no reason to kill the service of all the others. */
struct watchdog;

/* Gives NULL, and succeeds, if no reports are wanted. */
int watchdog_start(struct watchdog **result, bool (*probe)(void *context), void *context,
                   struct error *error);
void watchdog_stop(struct watchdog *watchdog);
