/* SPDX-License-Identifier: BSD-3-Clause */
#include "connection.h"

#include <netdb.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "access.h"
#include "input.h"
#include "loop.h"
#include "task.h"
#include "util/clock.h"
#include "util/memory.h"

/* How long replies wait in the cache's own pages for a client to take them. */
#define PATIENCE_SECONDS 0.02

/* malloc() would keep the buffers of a client that has left. Fewer are not worth a trim. */
#define TRIM_BYTES (2 * MIB)

static void log_about(const struct connection *connection, const char *verdict, const char *format,
                      va_list arguments) PRINTF_LIKE(3, 0);

static void log_about(const struct connection *connection, const char *verdict, const char *format,
                      va_list arguments)
{
    if (!service_may_log(connection->service))
        return;
    char host[NI_MAXHOST] = "on a Unix socket", text[1024];
    if (connection->peer.ss_family != AF_UNIX)
        getnameinfo((const struct sockaddr *)&connection->peer, sizeof connection->peer, host,
                    sizeof host, NULL, 0, NI_NUMERICHOST);
    vsnprintf(text, sizeof text, format, arguments);
    log_line(connection->service->logger, LEVEL_WARNING, "%s client %s%s: %s",
             connection->protocol->name, host, verdict, text);
}

void connection_log(const struct connection *connection, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    log_about(connection, "", format, arguments);
    va_end(arguments);
}

void connection_wake(struct connection *connection)
{
    if (list_empty(&connection->ready_link))
        list_append(&connection->loop->ready, &connection->ready_link);
}

void connection_send(struct connection *connection, const void *bytes, size_t length)
{
    if (connection->state == CONNECTION_CLOSED)
        return;
    stream_write(&connection->stream, bytes, length, NULL);
    connection_wake(connection);
}

void connection_receive(struct connection *connection, void *into, size_t length,
                        void (*arrived)(struct connection *connection))
{
    connection->payload.into = into;
    connection->payload.bytes_left = length;
    connection->payload.arrived = arrived;
}

bool connection_has_room(const struct connection *connection)
{
    return !connection->stream.broken && connection->stream.backlog_bytes < BATCH_BYTES &&
           connection->submitted_tasks < CONNECTION_MAX_TASKS &&
           connection->submitted_bytes < connection->rules->config.server.client_buffer_bytes;
}

void connection_start_tls(struct connection *connection)
{
    if (!stream_start_tls(&connection->stream, connection->rules->credentials))
        connection_drop(connection, "cannot start TLS");
}

void connection_finish(struct connection *connection)
{
    if (connection->state == CONNECTION_OPEN)
        connection->state = CONNECTION_FINISHING;
    connection_wake(connection);
}

void connection_drop(struct connection *connection, const char *format, ...)
{
    if (connection->state == CONNECTION_CLOSED)
        return;
    va_list arguments;
    va_start(arguments, format);
    log_about(connection, " dropped", format, arguments);
    va_end(arguments);
    connection->service->dropped++;
    connection->state = CONNECTION_CLOSED;
    connection_wake(connection);
}

static void on_readable(struct ev_loop *ev, ev_io *io, int events)
{
    struct connection *connection = CONTAINER_OF(io, struct connection, reader);
    connection->readable = true;
    connection_wake(connection);
}

static void on_writable(struct ev_loop *ev, ev_io *io, int events)
{
    connection_wake(CONTAINER_OF(io, struct connection, writer));
}

static void on_deadline(struct ev_loop *ev, ev_timer *timer, int events)
{
    connection_drop(CONTAINER_OF(timer, struct connection, deadline),
                    "its handshake took longer than handshake-timeout");
}

static void on_patience_over(struct ev_loop *ev, ev_timer *timer, int events)
{
    struct connection *connection = CONTAINER_OF(timer, struct connection, patience);
    ev_timer_stop(ev, timer);
    stream_return_borrowed(&connection->stream);
    if (connection->stream.broken)
        connection_wake(connection);
}

struct connection *connection_create(struct loop *loop, const struct protocol *protocol, int fd,
                                     const struct sockaddr_storage *peer)
{
    struct connection *connection = calloc(1, protocol->connection_bytes);
    if (!connection) {
        close(fd);
        return NULL;
    }
    connection->protocol = protocol;
    connection->service = loop->service;
    connection->rules = service_rules(loop->service);
    connection->peer = *peer;
    connection->loop = loop;
    stream_init(&connection->stream, fd, &loop->batch);
    list_init(&connection->ready_link);
    list_init(&connection->completed);
    ev_io_init(&connection->reader, on_readable, fd, EV_READ);
    ev_io_init(&connection->writer, on_writable, fd, EV_WRITE);
    ev_timer_init(&connection->deadline, on_deadline,
                  (double)connection->rules->config.server.handshake_ns / SECOND, 0);
    ev_timer_init(&connection->patience, on_patience_over, 0, PATIENCE_SECONDS);
    loop->connection_count++;
    return connection;
}

void connection_begin(struct connection *connection)
{
    access_begin(connection);
    ev_timer_start(connection->loop->ev, &connection->deadline);
    if (connection->protocol->greet)
        connection->protocol->greet(connection);
    connection_wake(connection);
}

static void watch(struct connection *connection, ev_io *io, bool wanted)
{
    if (wanted && !ev_is_active(io))
        ev_io_start(connection->loop->ev, io);
    else if (!wanted && ev_is_active(io))
        ev_io_stop(connection->loop->ev, io);
}

static void close_socket(struct connection *connection)
{
    connection->state = CONNECTION_CLOSED;
    ev_io_stop(connection->loop->ev, &connection->reader);
    ev_io_stop(connection->loop->ev, &connection->writer);
    ev_timer_stop(connection->loop->ev, &connection->deadline);
    ev_timer_stop(connection->loop->ev, &connection->patience);
    if (connection->stream.fd >= 0)
        stream_close(&connection->stream);
}

static void destroy(struct connection *connection)
{
    if (connection->protocol->release)
        connection->protocol->release(connection);
    access_end(connection);
    list_remove(&connection->ready_link);
    connection->loop->connection_count--;
    rules_release(connection->rules);
    free(connection->stash);
    if (connection->most_submitted_bytes >= TRIM_BYTES)
        memory_trim();
    free(connection);
}

/* A client that vanished while it was held back may have come back by now, and written the same
 * blocks again. So what it left unread must not run. The replies just sent make TCP tell. */
static void notice_hangup(struct connection *connection)
{
    stream_flush(&connection->stream);
    struct pollfd probe = {.fd = connection->stream.fd};
    if (poll(&probe, 1, 0) > 0)
        connection->stream.broken = true;
}

static bool is_over(const struct connection *connection)
{
    if (connection->state == CONNECTION_FINISHING && !connection->submitted_tasks &&
        !connection->stream.backlog_bytes)
        return true;
    return connection->state == CONNECTION_CLOSED || connection->stream.broken;
}

void connection_serve(struct connection *connection)
{
    struct stream *stream = &connection->stream;
    bool was_held_back = connection->state == CONNECTION_OPEN && !input_is_wanted(connection);
    if (stream->backlog_bytes)
        stream_send_backlog(stream);
    while (!list_empty(&connection->completed))
        task_finish(CONTAINER_OF(list_shift(&connection->completed), struct task, link));
    if (was_held_back && input_is_wanted(connection))
        notice_hangup(connection);
    input_take(connection);
    if (connection->protocol->advance && connection->state != CONNECTION_CLOSED)
        connection->protocol->advance(connection);
    stream_flush(stream);

    if (is_over(connection)) {
        close_socket(connection);
    } else {
        watch(connection, &connection->reader, input_is_wanted(connection));
        watch(connection, &connection->writer, stream->backlog_bytes);
        if (stream->backlog_bytes && !ev_is_active(&connection->patience))
            ev_timer_again(connection->loop->ev, &connection->patience);
    }
    if (connection->state == CONNECTION_CLOSED && !connection->submitted_tasks)
        destroy(connection);
    else
        list_remove(&connection->ready_link);
}
