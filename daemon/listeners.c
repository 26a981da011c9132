/* SPDX-License-Identifier: BSD-3-Clause */
#include "listeners.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/un.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include "control/socket.h"
#include "nbd/nbd.h"
#include "scrapes.h"
#include "util/thread.h"

/* With no descriptor to spare, a waiting client would keep the loop spinning. */
#define PAUSE_SECONDS 0.1

#define DEFAULT_ADDRESS "127.0.0.1:10809"

enum {
    SOCKET_MODE = 0660,
    SEND_BUFFER_BYTES = 2 * MIB, /* a Unix socket's does not grow by itself, as TCP's does */

    /* A client whose machine is gone gives its place back in two minutes. */
    KEEPALIVE_IDLE_SECONDS = 60,
    KEEPALIVE_INTERVAL_SECONDS = 10,
    KEEPALIVE_PROBES = 6,
};

struct listener {
    struct list link;
    struct listeners *listeners;
    struct control_socket socket;    /* only its descriptor is set for TCP */
    const struct protocol *protocol; /* NULL until it is committed */
    const struct protocol *wanted;   /* by the configuration being applied */
    const struct protocol *heir;     /* if systemd opened it; it then stays open */
    ev_io io;
    char name[]; /* a path, or a numeric address and port */
};

static struct listener *listener_of(struct list *link)
{
    return CONTAINER_OF(link, struct listener, link);
}

static void set_option(int fd, int level, int option, int value)
{
    setsockopt(fd, level, option, &value, sizeof value);
}

static void tune(int fd, int family)
{
    if (family == AF_UNIX) {
        set_option(fd, SOL_SOCKET, SO_SNDBUF, SEND_BUFFER_BYTES);
        return;
    }
    set_option(fd, IPPROTO_TCP, TCP_NODELAY, true);
    set_option(fd, SOL_SOCKET, SO_KEEPALIVE, true);
    set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, KEEPALIVE_IDLE_SECONDS);
    set_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, KEEPALIVE_INTERVAL_SECONDS);
    set_option(fd, IPPROTO_TCP, TCP_KEEPCNT, KEEPALIVE_PROBES);
}

static void on_connection(struct ev_loop *ev, ev_io *io, int events)
{
    struct listener *listener = CONTAINER_OF(io, struct listener, io);
    struct listeners *listeners = listener->listeners;
    struct sockaddr_storage peer = {0};
    socklen_t length = sizeof peer;
    int fd = accept4(io->fd, (struct sockaddr *)&peer, &length, SOCK_NONBLOCK | SOCK_CLOEXEC);
    int cause = errno;
    if (fd >= 0) {
        tune(fd, peer.ss_family);
        listeners->accepted(listeners->context, listener->protocol, fd, &peer);
    } else if (cause == EMFILE || cause == ENFILE || cause == ENOBUFS || cause == ENOMEM) {
        if (service_may_log(listeners->service))
            log_line(listeners->service->logger, LEVEL_ERROR, "cannot accept a client on %s: %s",
                     listener->name, strerror(cause));
        ev_io_stop(ev, io);
        ev_timer_again(ev, &listeners->pause);
    }
}

static void on_pause_over(struct ev_loop *ev, ev_timer *timer, int events)
{
    struct listeners *listeners = CONTAINER_OF(timer, struct listeners, pause);
    ev_timer_stop(ev, timer);
    list_for_each(at, &listeners->all)
        if (listener_of(at)->protocol)
            ev_io_start(ev, &listener_of(at)->io);
}

/* Waking is enough for the loop to see its new watchers. */
static void on_changed(struct ev_loop *ev, ev_async *async, int events)
{
}

static void before_sleep(struct ev_loop *ev)
{
    pthread_mutex_unlock(ev_userdata(ev));
}

static void after_sleep(struct ev_loop *ev)
{
    pthread_mutex_lock(ev_userdata(ev));
}

void listeners_init(struct listeners *listeners, struct ev_loop *ev, struct service *service,
                    listeners_handler *accepted, void *context)
{
    *listeners =
        (struct listeners){service, accepted, context, .lock = PTHREAD_MUTEX_INITIALIZER, .ev = ev};
    list_init(&listeners->all);
    ev_timer_init(&listeners->pause, on_pause_over, 0, PAUSE_SECONDS);
    ev_async_init(&listeners->changed, on_changed);
    ev_async_start(ev, &listeners->changed);
    ev_set_userdata(ev, &listeners->lock);
    ev_set_loop_release_cb(ev, before_sleep, after_sleep);
}

static void announce(const struct listener *listener)
{
    log_line(listener->listeners->service->logger, LEVEL_INFO, "serving %s on %s",
             listener->protocol->name, listener->name);
}

void listeners_run(struct listeners *listeners)
{
    LOCK_SCOPE(&listeners->lock);
    listeners->running = true;
    list_for_each(at, &listeners->all)
        if (listener_of(at)->protocol)
            announce(listener_of(at));
    ev_run(listeners->ev, 0);
}

static void close_listener(struct listener *listener)
{
    ev_io_stop(listener->listeners->ev, &listener->io);
    control_socket_close(&listener->socket);
    list_remove(&listener->link);
    free(listener);
}

static int listen_on_tcp(struct listener *listener, const struct addrinfo *address,
                         struct error *error)
{
    int fd = socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    listener->socket.fd = fd;
    if (fd < 0)
        return error_system(error, -errno, "cannot create a socket");
    set_option(fd, SOL_SOCKET, SO_REUSEADDR, true);
    if (address->ai_family == AF_INET6)
        set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, true);
    if (bind(fd, address->ai_addr, address->ai_addrlen) || listen(fd, SOMAXCONN))
        return error_system(error, -errno, "cannot listen");
    return 0;
}

static struct listener *add_listener(struct listeners *listeners, const char *name)
{
    struct listener *listener = calloc(1, sizeof *listener + strlen(name) + 1);
    if (!listener)
        return NULL;
    listener->listeners = listeners;
    memcpy(listener->name, name, strlen(name) + 1);
    list_append(&listeners->all, &listener->link);
    return listener;
}

struct address_text {
    char text[NI_MAXHOST + NI_MAXSERV + 3];
};

static struct address_text describe(const struct sockaddr *address, socklen_t length)
{
    struct address_text name;
    char host[NI_MAXHOST] = "", port[NI_MAXSERV] = "";
    getnameinfo(address, length, host, sizeof host, port, sizeof port,
                NI_NUMERICHOST | NI_NUMERICSERV);
    if (address->sa_family == AF_UNIX)
        snprintf(name.text, sizeof name.text, "%.108s",
                 ((const struct sockaddr_un *)(const void *)address)->sun_path);
    else
        snprintf(name.text, sizeof name.text, address->sa_family == AF_INET6 ? "[%s]:%s" : "%s:%s",
                 host, port);
    return name;
}

/* With no `address`, the name is a path. */
static int want(struct listeners *listeners, const struct protocol *protocol, const char *name,
                const struct addrinfo *address, struct error *error)
{
    LOCK_SCOPE(&listeners->lock);
    if (listeners->closed)
        return error_set(error, -ESHUTDOWN, "the server is stopping");
    list_for_each(at, &listeners->all) {
        struct listener *listener = listener_of(at);
        if (strcmp(listener->name, name))
            continue;
        if (listener->heir && listener->heir != protocol)
            return error_set(error, -EINVAL, "systemd has it for %s", listener->heir->name);
        if (listener->wanted && listener->wanted != protocol)
            return error_set(error, -EINVAL, "listen-%s has it too", listener->wanted->name);
        listener->wanted = protocol;
        return 0;
    }

    struct listener *listener = add_listener(listeners, name);
    if (!listener)
        return error_set(error, -ENOMEM, "out of memory");
    listener->wanted = protocol;
    int failure = address ? listen_on_tcp(listener, address, error)
                          : control_socket_open_with(&listener->socket, name, SOCKET_MODE, error);
    if (!failure)
        ev_io_init(&listener->io, on_connection, listener->socket.fd, EV_READ);
    return failure;
}

/* A host's name stands for all its addresses. */
static int want_tcp(struct listeners *listeners, const struct protocol *protocol, const char *text,
                    struct error *error)
{
    char host[NI_MAXHOST];
    const char *colon = strrchr(text, ':');
    bool bracketed = *text == '[';
    snprintf(host, sizeof host, "%.*s", (int)(colon - text) - 2 * bracketed, text + bracketed);
    struct addrinfo *found, hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    int code = getaddrinfo(host, colon + 1, &hints, &found);
    if (code)
        return error_set(error, -EINVAL, "%s", gai_strerror(code));
    int failure = 0;
    for (const struct addrinfo *at = found; at && !failure; at = at->ai_next)
        failure = want(listeners, protocol, describe(at->ai_addr, at->ai_addrlen).text, at, error);
    freeaddrinfo(found);
    return failure;
}

static const struct protocol *protocol_named(const char *name)
{
    for (const struct protocol *const *protocol = protocols; *protocol; protocol++)
        if (!strcmp(name, (*protocol)->name))
            return *protocol;
    return strcmp(name, metrics_protocol.name) ? &nbd_protocol : &metrics_protocol;
}

static int inherit(struct listeners *listeners, int fd, const char *name, struct error *error)
{
    struct sockaddr_storage address = {0};
    socklen_t length = sizeof address;
    if (sd_is_socket(fd, AF_UNSPEC, SOCK_STREAM, true) <= 0 ||
        getsockname(fd, (struct sockaddr *)&address, &length) || fcntl(fd, F_SETFL, O_NONBLOCK))
        return error_set(error, -ENOTSOCK,
                         "the inherited descriptor %d is not a listening stream socket; the socket "
                         "unit needs ListenStream= and Accept=no",
                         fd);
    struct listener *listener =
        add_listener(listeners, describe((struct sockaddr *)&address, length).text);
    if (!listener)
        return error_set(error, -ENOMEM, "out of memory");
    listener->socket.fd = fd;
    listener->heir = protocol_named(name);
    listeners->inherited_storage |= listener->heir != &metrics_protocol;
    ev_io_init(&listener->io, on_connection, fd, EV_READ);
    return 0;
}

int listeners_inherit(struct listeners *listeners, struct error *error)
{
    char **names = NULL;
    int count = sd_listen_fds_with_names(false, &names), failure = 0;
    if (count < 0)
        return error_system(error, count, "cannot take over the sockets in LISTEN_FDS");
    for (int i = 0; i < count; i++) {
        if (!failure)
            failure = inherit(listeners, SD_LISTEN_FDS_START + i, names[i], error);
        free(names[i]);
    }
    free(names);
    return failure;
}

static int want_all(struct listeners *listeners, const struct protocol *protocol, const char *rest,
                    struct error *error)
{
    while (rest && *rest) {
        char text[PATH_MAX];
        int length = (int)strcspn(rest, ",");
        snprintf(text, sizeof text, "%.*s", length, rest);
        rest += length + strspn(rest + length, ", ");
        int failure = strchr(text, '/') ? want(listeners, protocol, text, NULL, error)
                                        : want_tcp(listeners, protocol, text, error);
        if (failure)
            return error_prefix(error, failure, "listen-%s: %s: ", protocol->name, text);
    }
    return 0;
}

int listeners_prepare(struct listeners *listeners, const struct server_settings *settings,
                      struct error *error)
{
    int failure = 0;
    if (!settings->listen_nbd && !settings->listen_iscsi && !listeners->inherited_storage)
        failure = want_all(listeners, &nbd_protocol, DEFAULT_ADDRESS, error);
    for (const struct protocol *const *protocol = protocols; *protocol && !failure; protocol++)
        failure = want_all(listeners, *protocol, (*protocol)->addresses(settings), error);
    return failure ? failure
                   : want_all(listeners, &metrics_protocol, metrics_protocol.addresses(settings),
                              error);
}

void listeners_commit(struct listeners *listeners)
{
    LOCK_SCOPE(&listeners->lock);
    list_for_each(at, &listeners->all) {
        struct listener *listener = listener_of(at);
        if (listener->heir)
            listener->wanted = listener->heir;
        if (!listener->wanted) {
            close_listener(listener);
            continue;
        }
        bool is_new = listener->protocol != listener->wanted;
        listener->protocol = listener->wanted;
        listener->wanted = NULL;
        if (is_new && listeners->running)
            announce(listener);
        ev_io_start(listeners->ev, &listener->io);
    }
    ev_async_send(listeners->ev, &listeners->changed);
}

void listeners_abandon(struct listeners *listeners)
{
    LOCK_SCOPE(&listeners->lock);
    list_for_each(at, &listeners->all) {
        listener_of(at)->wanted = NULL;
        if (!listener_of(at)->protocol)
            close_listener(listener_of(at));
    }
}

void listeners_close(struct listeners *listeners)
{
    LOCK_SCOPE(&listeners->lock);
    listeners->closed = true;
    list_for_each(at, &listeners->all)
        close_listener(listener_of(at));
}
