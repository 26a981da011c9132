/* SPDX-License-Identifier: BSD-3-Clause */
/* The open volumes, the memory that they share, and the configuration that they follow.
 *
 * Any thread may attach, detach and list names. All else belongs to one thread, the manager, which
 * alone opens and closes volumes. It never holds the lock meanwhile, so a slow store keeps no
 * client from attaching.
 */
#pragma once

#include "config/config.h"
#include "volume/volume.h"

struct exports;

struct exports_host {
    const struct logger *logger;

    /* From any thread: an export gained its first client or lost its last. */
    void (*use_changed)(void *context);
    void *context;
};

/* NULL if memory is out. */
struct exports *exports_create(const struct exports_host *host);

/* Closes every volume, and returns the first failure. */
int exports_destroy(struct exports *exports);

/* Applies all of `config` or none, and takes it over either way. An export that is new by name
 * takes over an open volume on the same store, with its cache and its clients. */
int exports_apply(struct exports *exports, struct config *config, struct error *error);
const struct config *exports_config(const struct exports *exports);

/* Starts the volumes' threads. From then on exports_apply() starts those that it opens. */
int exports_start(struct exports *exports, struct error *error);

/* Lets clients use an export that is held after an unclean stop, or with NULL, all such. */
int exports_resume(struct exports *exports, const char *name, struct error *error);

/* Closes the removed exports whose clients have left. */
void exports_close_unused(struct exports *exports);

/* True while exports_rebalance() is due every ARBITER_PERIOD_MS. */
bool exports_compete(struct exports *exports);
void exports_rebalance(struct exports *exports);

/* How often exports_save() is due, for a warm restart; 0 while it is not. */
uint64_t exports_save_interval_ns(struct exports *exports);
void exports_save(struct exports *exports);

/* From any thread. It takes every lock that a request needs, so it returns unless one is stuck. */
void exports_probe(struct exports *exports);

/* "" names a lone export. NULL if there is no such export. */
struct volume *exports_find(struct exports *exports, const char *name, struct error *error);

struct export_status {
    const struct export_settings *settings;
    struct volume *volume;
    uint64_t clients;
    bool removed;
    bool held;
};

/* Visits every open volume until `visit` returns non-zero, and returns that. */
int exports_inspect(struct exports *exports,
                    int (*visit)(void *context, const struct export_status *status), void *context);
struct pool_usage exports_memory(struct exports *exports);

/* As in engine.h. */
int exports_attach(struct exports *exports, const char *name, struct volume **volume,
                   struct error *error);
void exports_detach(struct exports *exports, struct volume *volume);
int exports_list(struct exports *exports, int (*visit)(void *context, const char *name),
                 void *context);
