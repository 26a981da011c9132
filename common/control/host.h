/* SPDX-License-Identifier: BSD-3-Clause */
/* The part of a host that listens for clients itself, and so has its own settings to follow. */
#pragma once

#include <jansson.h>

#include "config/config.h"

/* They are called one at a time, except for the last. */
struct engine_host {
    /* Gets ready for a configuration, changing nothing. If it succeeds, one of the next two
     * follows, and neither can fail. */
    int (*prepare)(void *context, const struct config *config, struct error *error);
    void (*commit)(void *context);
    void (*abandon)(void *context);

    /* The statistics' "connections", or NULL if memory is out. */
    json_t *(*report)(void *context);

    /* For the watchdog, on its thread. Whether its threads have stirred since the last call. */
    bool (*is_responsive)(void *context);
    void *context;
};
