/* SPDX-License-Identifier: BSD-3-Clause */
/* One client's connection, as a protocol sees it. All of it belongs to one loop's thread.
 *
 * A connection is served in turns. A turn finishes the tasks that have completed, reads the socket
 * once, gives the protocol each whole message, and sends all the replies together.
 *
 * It is *held back*, and nothing more is read, while its client is behind with the replies, or
 * while its submitted tasks fill client-buffer. Tasks that are not yet submitted do not count,
 * since they may be waiting for input: the protocol bounds those.
 *
 * No call here frees a connection or calls the protocol, so each is safe at any time, and on any
 * connection of the same loop.
 */
#pragma once

#include <ev.h>
#include <sys/socket.h>

#include "service.h"
#include "stream.h"

enum {
    CONNECTION_MAX_MESSAGE_BYTES = 128 * KIB, /* see connection_receive() for more */
    CONNECTION_MAX_TASKS = 256,
};

enum connection_state {
    CONNECTION_OPEN,
    CONNECTION_FINISHING, /* it takes no more messages, but answers those that it has */
    CONNECTION_CLOSED,    /* it only waits for its tasks; what is sent is dropped */
};

struct connection {
    /* A protocol may read these. */
    const struct protocol *protocol;
    struct service *service;
    struct rules *rules;   /* as they were when the client connected */
    struct volume *volume; /* NULL unless it is attached */
    enum connection_state state;
    struct sockaddr_storage peer;
    struct stream stream;
    size_t submitted_tasks;

    struct loop *loop;
    struct list link;       /* in one of the loop's lists */
    struct list ready_link; /* lone unless a turn is due or under way */
    struct list completed;  /* tasks to finish */
    size_t submitted_bytes, most_submitted_bytes;
    bool admitted;
    bool readable;
    ev_io reader, writer;
    ev_timer deadline, patience;

    /* Input that was read but not used. */
    uint8_t *stash;
    size_t stash_start, stash_end;

    struct {
        uint8_t *into;
        size_t bytes_left;
        void (*arrived)(struct connection *connection);
    } payload;
};

/* Copies the bytes. See task_send() too. */
void connection_send(struct connection *connection, const void *bytes, size_t length);

/* The `length` bytes that follow the current message go to `into`, or nowhere if that is NULL.
 * Then `arrived` is called, which may ask for more; it never is if the connection ends first. */
void connection_receive(struct connection *connection, void *into, size_t length,
                        void (*arrived)(struct connection *connection));

/* False while it is held back. */
bool connection_has_room(const struct connection *connection);

/* What has been sent so far is plain, and all else is not. The rules must have credentials. */
void connection_start_tls(struct connection *connection);

/* Closes it once its submitted tasks have finished and all is sent. */
void connection_finish(struct connection *connection);

/* Closes it at once, and logs why. */
void connection_drop(struct connection *connection, const char *format, ...) PRINTF_LIKE(2, 3);

/* Names the client, and keeps to a rate. */
void connection_log(const struct connection *connection, const char *format, ...) PRINTF_LIKE(2, 3);

/* The rest is for the daemon's own files. */

/* On any thread. It takes over `fd`. NULL if memory is out. */
struct connection *connection_create(struct loop *loop, const struct protocol *protocol, int fd,
                                     const struct sockaddr_storage *peer);
void connection_begin(struct connection *connection);

/* Asks for a turn. */
void connection_wake(struct connection *connection);

/* The turn. It may free the connection. */
void connection_serve(struct connection *connection);
