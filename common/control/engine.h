/* SPDX-License-Identifier: BSD-3-Clause */
/* The engine as a host sees it: a set of exports that follows a configuration.
 *
 * Its own thread serves the control socket and applies reloads. Any thread may attach and detach.
 */
#pragma once

#include "config/source.h"
#include "control/host.h"
#include "volume/volume.h"

struct engine;

/* Reads the configuration, and opens the stores and the control socket. It starts no thread, so the
 * process may still fork. It takes over `source`, even if it fails, and copies `logger`.
 * It refuses keys that restrict access, as nobody would enforce them. */
int engine_open(struct engine **result, struct config_source *source, const struct logger *logger,
                struct error *error);

/* The same for a host that enforces them. `host` must outlive the engine. */
int engine_open_for(const struct engine_host *host, struct engine **result,
                    struct config_source *source, const struct logger *logger, struct error *error);

int engine_start(struct engine *engine, struct error *error);

/* Flushes and closes every export, attached or not. Returns the first failure, already logged. */
int engine_close(struct engine *engine);

/* Safe in a signal handler. The outcome is logged. */
void engine_request_reload(struct engine *engine);

/* The statistics, or NULL if memory is out. It waits for any reload that is under way. */
json_t *engine_report(struct engine *engine);

/* -ENOENT if there is no such export, and -EBUSY if it is held or lost. "" names a lone export. The
 * volume stays open until it is detached, even if a reload removes its export. */
int engine_attach(struct engine *engine, const char *name, struct volume **volume,
                  struct error *error);
void engine_detach(struct engine *engine, struct volume *volume);

/* Calls `visit`, which must not call the engine, with each export's name until it returns
 * non-zero. Returns that value. */
int engine_list_exports(struct engine *engine, int (*visit)(void *context, const char *name),
                        void *context);
