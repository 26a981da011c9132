/* SPDX-License-Identifier: BSD-3-Clause */
/* The daemon from start to stop.
 *
 *     server.c  listeners.c             the main thread: signals, and new connections
 *     service.c  rules.c                what the threads share, and what a reload replaces
 *     loop.c                            a thread that serves connections
 *     connection.c  input.c  stream.c   one connection's turn, and its bytes
 *     access.c  task.c  hit.c           its way to an export, and its requests there
 *     scrapes.c                         HTTP, for Prometheus
 *     protocol.c                        the table of protocols, each of which has a folder
 */
#pragma once

#include "config/source.h"
#include "util/log.h"

/* Serves until a signal says to stop. It takes over `source`, and logs any failure. */
int server_run(struct config_source *source, const struct logger *logger);
