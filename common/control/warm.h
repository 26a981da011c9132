/* SPDX-License-Identifier: BSD-3-Clause */
/* Saves what an export's cache holds, and restores it after a restart.
 *
 * It can only make the cache warmer, so nothing here fails: a fault is logged in one line, and the
 * export goes on. Zeroed, it has no file, and all calls do nothing.
 */
#pragma once

#include "control/warm_file.h"

struct warm {
    struct volume *volume;
    const struct logger *logger;
    uint64_t owner;
    char *path;
    FILE *found; /* sound, and waiting for warm_restore() */
    struct warm_header header;
    bool may_save;          /* what was found has had its chance */
    uint64_t saved_traffic; /* the bytes that clients had asked for when it last saved */
    bool has_failed;        /* to save; that is said once */
};

/* Looks for the export's file, and checks it. */
void warm_open(struct warm *warm, struct volume *volume, const struct export_settings *export,
               const struct server_settings *server, const struct logger *logger);
void warm_close(struct warm *warm);

/* The share of the cache that the export had; 0 if that is unknown. */
uint64_t warm_former_pages(const struct warm *warm);

/* Once the volume runs and has its allowance, and before it has a client. */
void warm_restore(struct warm *warm);

/* The second does nothing unless the first is true. It replaces the file atomically. */
bool warm_has_news(const struct warm *warm);
void warm_save(struct warm *warm);
