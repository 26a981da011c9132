/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/listener.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "control/socket.h"
#include "util/list.h"

/* While descriptors are out, the socket stays readable and would keep the loop spinning. */
#define ACCEPT_PAUSE_SECONDS 0.1

struct listener {
    struct control_socket socket;
    listener_handler *handler;
    void *context;
    struct ev_loop *loop;
    ev_io arrivals;
    ev_timer pause;
    struct list connections; /* oldest first */
    size_t connection_count;
};

struct connection {
    struct list link;
    struct listener *listener;
    ev_io io;
    char *reply; /* NULL until the request is whole */
    size_t reply_bytes, sent_bytes;
    size_t request_bytes;
    char request[PROTOCOL_MAX_REQUEST_BYTES];
};

static void hang_up(struct connection *connection)
{
    ev_io_stop(connection->listener->loop, &connection->io);
    close(connection->io.fd);
    list_remove(&connection->link);
    connection->listener->connection_count--;
    free(connection->reply);
    free(connection);
}

static void hang_up_oldest(struct listener *listener)
{
    hang_up(CONTAINER_OF(list_shift(&listener->connections), struct connection, link));
}

static void send_more(struct connection *connection)
{
    ssize_t sent = send(connection->io.fd, connection->reply + connection->sent_bytes,
                        connection->reply_bytes - connection->sent_bytes, MSG_NOSIGNAL);
    if (sent < 0 && errno == EAGAIN)
        return;
    if (sent > 0)
        connection->sent_bytes += sent;
    if (sent < 0 || connection->sent_bytes == connection->reply_bytes)
        hang_up(connection);
}

static void start_reply(struct connection *connection, json_t *reply)
{
    connection->reply = protocol_line(reply);
    if (!connection->reply) {
        hang_up(connection);
        return;
    }
    connection->reply_bytes = strlen(connection->reply);
    ev_io_stop(connection->listener->loop, &connection->io);
    ev_io_set(&connection->io, connection->io.fd, EV_WRITE);
    ev_io_start(connection->listener->loop, &connection->io);
    send_more(connection);
}

static json_t *answer(struct listener *listener, const char *line, size_t length)
{
    json_error_t fault;
    json_t *request = json_loadb(line, length, JSON_REJECT_DUPLICATES, &fault);
    if (!request) {
        struct error error;
        error_set(&error, -EINVAL, "the request is not valid JSON: %s", fault.text);
        return protocol_failure(error.text);
    }
    json_t *reply = listener->handler(listener->context, request);
    json_decref(request);
    return reply;
}

static void receive_more(struct connection *connection)
{
    char *request = connection->request, *fresh = request + connection->request_bytes;
    ssize_t got =
        recv(connection->io.fd, fresh, sizeof connection->request - connection->request_bytes, 0);
    if (got < 0 && errno == EAGAIN)
        return;
    if (got < 0 || (got == 0 && fresh == request)) {
        hang_up(connection);
        return;
    }
    connection->request_bytes += got;
    const char *end = got ? memchr(fresh, '\n', got) : fresh;
    if (end)
        start_reply(connection, answer(connection->listener, request, end - request));
    else if (connection->request_bytes == sizeof connection->request)
        start_reply(connection, protocol_failure("the request is longer than 64 KiB"));
}

static void on_ready(struct ev_loop *loop, ev_io *io, int events)
{
    struct connection *connection = CONTAINER_OF(io, struct connection, io);
    if (connection->reply)
        send_more(connection);
    else
        receive_more(connection);
}

static void on_pause_end(struct ev_loop *loop, ev_timer *timer, int events)
{
    ev_io_start(loop, &CONTAINER_OF(timer, struct listener, pause)->arrivals);
}

static void on_arrival(struct ev_loop *loop, ev_io *io, int events)
{
    struct listener *listener = CONTAINER_OF(io, struct listener, arrivals);
    int fd = accept4(io->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd < 0) {
        ev_io_stop(loop, io);
        ev_timer_set(&listener->pause, ACCEPT_PAUSE_SECONDS, 0);
        ev_timer_start(loop, &listener->pause);
        return;
    }
    struct connection *connection = calloc(1, sizeof *connection);
    if (!connection) {
        close(fd);
        return;
    }
    connection->listener = listener;
    ev_io_init(&connection->io, on_ready, fd, EV_READ);
    ev_io_start(loop, &connection->io);
    list_append(&listener->connections, &connection->link);
    listener->connection_count++;

    if (!control_socket_admits(&listener->socket, fd))
        start_reply(connection, protocol_failure("only the owner of the socket may use it"));
    else if (listener->connection_count > LISTENER_MAX_CONNECTIONS)
        hang_up_oldest(listener);
}

int listener_open(struct listener **result, const char *path, listener_handler *handler,
                  void *context, struct error *error)
{
    struct listener *listener = calloc(1, sizeof *listener);
    if (!listener)
        return error_set(error, -ENOMEM, "out of memory");
    int failure = control_socket_open(&listener->socket, path, error);
    if (failure) {
        free(listener);
        return failure;
    }
    listener->handler = handler;
    listener->context = context;
    list_init(&listener->connections);
    ev_io_init(&listener->arrivals, on_arrival, listener->socket.fd, EV_READ);
    ev_init(&listener->pause, on_pause_end);
    *result = listener;
    return 0;
}

void listener_start(struct listener *listener, struct ev_loop *loop)
{
    listener->loop = loop;
    ev_io_start(loop, &listener->arrivals);
}

void listener_close(struct listener *listener)
{
    if (!listener)
        return;
    while (listener->connection_count)
        hang_up_oldest(listener);
    if (listener->loop) {
        ev_io_stop(listener->loop, &listener->arrivals);
        ev_timer_stop(listener->loop, &listener->pause);
    }
    control_socket_close(&listener->socket);
    free(listener);
}
