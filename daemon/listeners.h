/* SPDX-License-Identifier: BSD-3-Clause */
/* The sockets on which clients connect.
 *
 * The main thread's loop accepts, while the engine's thread follows reloads. That loop holds the
 * lock except while it sleeps, which is how libev lets another thread change its watchers.
 */
#pragma once

#include <ev.h>
#include <sys/socket.h>

#include "service.h"

/* Takes over `fd`, which does not block. */
typedef void listeners_handler(void *context, const struct protocol *protocol, int fd,
                               const struct sockaddr_storage *peer);

struct listeners {
    struct service *service;
    listeners_handler *accepted;
    void *context;

    pthread_mutex_t lock;
    struct ev_loop *ev;
    ev_async changed;
    ev_timer pause;
    struct list all;
    bool inherited_storage; /* a socket for NBD or iSCSI, which stands for a listen key */
    bool running;           /* until then the start may fail, so nothing is announced */
    bool closed;
};

void listeners_init(struct listeners *listeners, struct ev_loop *ev, struct service *service,
                    listeners_handler *accepted, void *context);

/* Takes over the sockets that systemd passed. Each serves the protocol that it is named for, or
 * else NBD. */
int listeners_inherit(struct listeners *listeners, struct error *error);

/* Runs the loop until ev_break(). */
void listeners_run(struct listeners *listeners);

/* Opens the sockets that are new. One of the next two must follow, whatever the result. A socket
 * that stays is never closed meanwhile, so it refuses nobody. */
int listeners_prepare(struct listeners *listeners, const struct server_settings *settings,
                      struct error *error);
void listeners_commit(struct listeners *listeners);
void listeners_abandon(struct listeners *listeners);

/* For good: a reload fails from then on. */
void listeners_close(struct listeners *listeners);
