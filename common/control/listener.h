/* SPDX-License-Identifier: BSD-3-Clause */
/* Carries requests and replies over the control socket, on an event loop, without ever blocking.
 *
 * Connections are bounded. When there are too many the oldest is dropped, so clients that say
 * nothing, or never read, cannot shut others out.
 */
#pragma once

#include <ev.h>

#include "control/protocol.h"
#include "util/error.h"

enum { LISTENER_MAX_CONNECTIONS = 64 };

/* Returns the reply, or NULL if memory is out. */
typedef json_t *listener_handler(void *context, json_t *request);

struct listener;

int listener_open(struct listener **result, const char *path, listener_handler *handler,
                  void *context, struct error *error);
void listener_start(struct listener *listener, struct ev_loop *loop);

/* The loop must still exist, and not be running. */
void listener_close(struct listener *listener);
