/* SPDX-License-Identifier: BSD-3-Clause */
#include "server.h"

#include <errno.h>
#include <inttypes.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "control/supervisor.h"
#include "listeners.h"
#include "loop.h"
#include "scrapes.h"

enum {
    MAX_AUTOMATIC_LOOPS = 16,
    OWN_DESCRIPTORS = 128, /* besides those of clients and exports */
    DESCRIPTORS_PER_EXPORT = 4,
};

static const int handled_signals[] = {SIGHUP, SIGINT, SIGQUIT, SIGTERM};

struct server {
    struct service service;
    struct engine_host host;
    struct rules *next_rules; /* between prepare and commit */
    struct listeners listeners;
    struct scrapes scrapes;
    ev_signal signals[ARRAY_LENGTH(handled_signals)];
    struct loop **loops;
    size_t loop_count;
};

static void raise_descriptor_limit(const struct server *server, const struct config *config)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit))
        return;
    limit.rlim_cur = limit.rlim_max;
    setrlimit(RLIMIT_NOFILE, &limit);
    uint64_t needed = config->server.max_connections + OWN_DESCRIPTORS +
                      config->export_count * DESCRIPTORS_PER_EXPORT;
    if (limit.rlim_max < needed)
        log_line(server->service.logger, LEVEL_WARNING,
                 "max-connections needs %" PRIu64 " open files, but the limit is %" PRIu64, needed,
                 (uint64_t)limit.rlim_max);
}

static void abandon(void *context)
{
    struct server *server = context;
    listeners_abandon(&server->listeners);
    rules_release(server->next_rules);
}

static int prepare(void *context, const struct config *config, struct error *error)
{
    struct server *server = context;
    raise_descriptor_limit(server, config);
    int failure = rules_load(&server->next_rules, config, error);
    if (failure)
        return failure;
    failure = listeners_prepare(&server->listeners, &config->server, error);
    if (failure)
        abandon(server);
    return failure;
}

static void commit(void *context)
{
    struct server *server = context;
    service_set_rules(&server->service, server->next_rules);
    listeners_commit(&server->listeners);
}

static json_t *report(void *context)
{
    return service_report(&((struct server *)context)->service);
}

static bool is_responsive(void *context)
{
    const struct server *server = context;
    bool all = true;
    for (size_t i = 0; i < server->loop_count; i++)
        all &= loop_ping(server->loops[i]);
    return all;
}

static void on_accepted(void *context, const struct protocol *protocol, int fd,
                        const struct sockaddr_storage *peer)
{
    struct server *server = context;
    if (protocol == &metrics_protocol) {
        scrapes_add(&server->scrapes, fd, peer);
        return;
    }
    struct loop *loop = server->loops[0];
    for (size_t i = 1; i < server->loop_count && !protocol->one_loop; i++)
        if (server->loops[i]->connection_count < loop->connection_count)
            loop = server->loops[i];
    struct connection *connection = connection_create(loop, protocol, fd, peer);
    if (connection)
        loop_post(loop, &loop->arrived, &connection->link);
}

static void on_signal(struct ev_loop *ev, ev_signal *watcher, int events)
{
    const struct server *server = watcher->data;
    if (watcher->signum == SIGHUP)
        engine_request_reload(server->service.engine);
    else
        ev_break(ev, EVBREAK_ALL);
}

static void catch_signals(struct server *server, struct ev_loop *ev)
{
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN); /* the write fails instead */
    for (size_t i = 0; i < ARRAY_LENGTH(handled_signals); i++) {
        ev_signal_init(&server->signals[i], on_signal, handled_signals[i]);
        server->signals[i].data = server;
        ev_signal_start(ev, &server->signals[i]);
    }
}

static size_t count_loops(struct server *server)
{
    struct rules *rules = service_rules(&server->service);
    size_t count = rules->config.server.threads;
    rules_release(rules);
    cpu_set_t cores;
    if (count)
        return count;
    if (sched_getaffinity(0, sizeof cores, &cores))
        return MAX_AUTOMATIC_LOOPS; /* there are more cores than the set holds */
    return min_u64(CPU_COUNT(&cores), MAX_AUTOMATIC_LOOPS);
}

static int start(struct server *server, struct error *error)
{
    size_t count = count_loops(server);
    server->loops = calloc(count, sizeof *server->loops);
    if (!server->loops)
        return error_set(error, -ENOMEM, "out of memory");
    for (; server->loop_count < count; server->loop_count++) {
        int failure = loop_start(&server->loops[server->loop_count], &server->service, error);
        if (failure)
            return failure;
    }
    return engine_start(server->service.engine, error);
}

/* Returns the result of the last flush. */
static int stop(struct server *server)
{
    listeners_close(&server->listeners);
    scrapes_stop(&server->scrapes);
    for (size_t i = 0; i < server->loop_count; i++)
        loop_stop(server->loops[i]);
    for (size_t i = 0; i < server->loop_count; i++)
        loop_join(server->loops[i]);
    int failure = server->service.engine ? engine_close(server->service.engine) : 0;
    for (size_t i = 0; i < server->loop_count; i++)
        loop_destroy(server->loops[i]);
    free(server->loops);
    rules_release(server->service.rules);
    return failure;
}

int server_run(struct config_source *source, const struct logger *logger)
{
    /* The default loop lasts as long as the process, so a second signal cannot cut a stop short. */
    struct ev_loop *ev = ev_default_loop(EVFLAG_NOENV);
    if (!ev) {
        config_source_destroy(source);
        log_line(logger, LEVEL_ERROR, "cannot create an event loop");
        return -ENOMEM;
    }
    struct server server = {
        .service = {.logger = logger, .lock = PTHREAD_MUTEX_INITIALIZER},
        .host = {prepare, commit, abandon, report, is_responsive, &server},
        .scrapes = {.service = &server.service},
    };
    listeners_init(&server.listeners, ev, &server.service, on_accepted, &server);
    catch_signals(&server, ev);

    struct error error;
    int failure = listeners_inherit(&server.listeners, &error);
    if (failure)
        config_source_destroy(source);
    else
        failure = engine_open_for(&server.host, &server.service.engine, source, logger, &error);
    if (!failure)
        failure = start(&server, &error);
    if (failure) {
        log_line(logger, LEVEL_ERROR, "%s", error.text);
    } else {
        listeners_run(&server.listeners);
        supervisor_tell_stopping();
        log_line(logger, LEVEL_INFO, "stopping");
    }
    int flush_failure = stop(&server);
    return failure ? failure : flush_failure;
}
