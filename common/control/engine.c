/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/engine.h"

#include <errno.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "control/arbiter.h"
#include "control/commands.h"
#include "control/listener.h"
#include "control/supervisor.h"
#include "util/clock.h"
#include "util/thread.h"

struct engine {
    struct command_target target;
    struct listener *listener; /* NULL without a control socket */

    /* Not an ev_async: a signal may come before the loop exists, which is after the host forks. */
    int wake_fd;
    atomic_bool reload_wanted;
    atomic_bool stop_wanted;

    struct ev_loop *loop;
    ev_io wake;
    ev_prepare before_sleep;
    ev_timer rebalance, save;
    pthread_mutex_t manager; /* the thread holds it except while it sleeps */
    struct watchdog *watchdog;
    pthread_t thread;
    bool running;
};

static void wake(void *context)
{
    struct engine *engine = context;
    int saved_errno = errno;
    eventfd_write(engine->wake_fd, 1);
    errno = saved_errno;
}

static void on_wake(struct ev_loop *loop, ev_io *io, int events)
{
    struct engine *engine = CONTAINER_OF(io, struct engine, wake);
    eventfd_t wakes;
    eventfd_read(engine->wake_fd, &wakes);
    if (engine->stop_wanted) {
        ev_break(loop, EVBREAK_ALL);
        return;
    }
    struct error logged;
    if (atomic_exchange(&engine->reload_wanted, false))
        commands_reload(&engine->target, &logged);
    exports_close_unused(engine->target.exports);
}

/* A period of 0 stops it. */
static void keep_running(struct ev_loop *loop, ev_timer *timer, uint64_t period_ns)
{
    ev_tstamp period = (ev_tstamp)period_ns / (ev_tstamp)SECOND;
    if (timer->repeat == period)
        return;
    timer->repeat = period;
    ev_timer_again(loop, timer);
}

/* The timers run only while they have work, so that an idle server never wakes. */
static void on_before_sleep(struct ev_loop *loop, ev_prepare *prepare, int events)
{
    struct engine *engine = CONTAINER_OF(prepare, struct engine, before_sleep);
    struct exports *exports = engine->target.exports;
    keep_running(loop, &engine->rebalance,
                 exports_compete(exports) ? ARBITER_PERIOD_MS * MILLISECOND : 0);
    keep_running(loop, &engine->save, exports_save_interval_ns(exports));
}

static void on_save(struct ev_loop *loop, ev_timer *timer, int events)
{
    exports_save(CONTAINER_OF(timer, struct engine, save)->target.exports);
    ev_now_update(loop); /* however long that took, a whole interval follows */
    ev_timer_again(loop, timer);
}

static void on_rebalance(struct ev_loop *loop, ev_timer *timer, int events)
{
    exports_rebalance(CONTAINER_OF(timer, struct engine, rebalance)->target.exports);
}

static json_t *on_request(void *context, json_t *request)
{
    return commands_answer(context, request);
}

static int open_parts(struct engine *engine, struct error *error)
{
    struct command_target *target = &engine->target;
    engine->wake_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    if (engine->wake_fd < 0)
        return error_system(error, -errno, "cannot create an eventfd");
    target->exports = exports_create(&(struct exports_host){&target->logger, wake, engine});
    if (!target->exports)
        return error_set(error, -ENOMEM, "out of memory");

    struct config config;
    int failure = config_source_load(target->source, &config, error);
    if (!failure)
        failure = commands_apply(target, &config, error);
    const char *control = exports_config(target->exports)->server.control;
    if (!failure && control)
        failure = listener_open(&engine->listener, control, on_request, target, error);
    return failure;
}

int engine_open(struct engine **result, struct config_source *source, const struct logger *logger,
                struct error *error)
{
    return engine_open_for(NULL, result, source, logger, error);
}

int engine_open_for(const struct engine_host *host, struct engine **result,
                    struct config_source *source, const struct logger *logger, struct error *error)
{
    struct engine *engine = calloc(1, sizeof *engine);
    if (!engine) {
        config_source_destroy(source);
        return error_set(error, -ENOMEM, "out of memory");
    }
    engine->target = (struct command_target){
        .host = host, .source = source, .logger = *logger, .started_ns = clock_now_ns()};
    pthread_mutex_init(&engine->manager, NULL);
    int failure = open_parts(engine, error);
    if (failure)
        engine_close(engine);
    else
        *result = engine;
    return failure;
}

static void step_down(struct ev_loop *loop)
{
    pthread_mutex_unlock(ev_userdata(loop));
}

static void step_up(struct ev_loop *loop)
{
    pthread_mutex_lock(ev_userdata(loop));
}

static void *run_loop(void *loop)
{
    step_up(loop);
    ev_run(loop, 0);
    step_down(loop);
    return NULL;
}

static bool probe(void *context)
{
    const struct command_target *target = context;
    exports_probe(target->exports);
    return !target->host || target->host->is_responsive(target->host->context);
}

int engine_start(struct engine *engine, struct error *error)
{
    int failure = exports_start(engine->target.exports, error);
    if (failure)
        return failure;
    engine->loop = ev_loop_new(EVFLAG_NOENV | EVFLAG_NOSIGMASK);
    if (!engine->loop)
        return error_set(error, -ENOMEM, "cannot create an event loop");

    ev_io_init(&engine->wake, on_wake, engine->wake_fd, EV_READ);
    ev_io_start(engine->loop, &engine->wake);
    ev_prepare_init(&engine->before_sleep, on_before_sleep);
    ev_prepare_start(engine->loop, &engine->before_sleep);
    ev_timer_init(&engine->rebalance, on_rebalance, 0, 0);
    ev_timer_init(&engine->save, on_save, 0, 0);
    ev_set_userdata(engine->loop, &engine->manager);
    ev_set_loop_release_cb(engine->loop, step_down, step_up);
    if (engine->listener)
        listener_start(engine->listener, engine->loop);

    failure = watchdog_start(&engine->watchdog, probe, &engine->target, error);
    if (failure)
        return failure;
    failure = thread_start(&engine->thread, "xray-control", run_loop, engine->loop);
    engine->running = !failure;
    if (failure)
        return error_system(error, failure, "cannot start a thread");
    supervisor_tell_ready(NULL);
    return 0;
}

int engine_close(struct engine *engine)
{
    watchdog_stop(engine->watchdog);
    if (engine->running) {
        supervisor_tell_stopping();
        engine->stop_wanted = true;
        wake(engine);
        pthread_join(engine->thread, NULL);
    }
    /* The stores first: once the socket is gone, another server may open them. */
    int failure = engine->target.exports ? exports_destroy(engine->target.exports) : 0;
    listener_close(engine->listener);
    if (engine->loop)
        ev_loop_destroy(engine->loop);
    if (engine->wake_fd >= 0)
        close(engine->wake_fd);
    config_source_destroy(engine->target.source);
    pthread_mutex_destroy(&engine->manager);
    free(engine);
    return failure;
}

void engine_request_reload(struct engine *engine)
{
    engine->reload_wanted = true;
    wake(engine);
}

json_t *engine_report(struct engine *engine)
{
    LOCK_SCOPE(&engine->manager);
    return commands_report(&engine->target);
}

int engine_attach(struct engine *engine, const char *name, struct volume **volume,
                  struct error *error)
{
    return exports_attach(engine->target.exports, name, volume, error);
}

void engine_detach(struct engine *engine, struct volume *volume)
{
    exports_detach(engine->target.exports, volume);
}

int engine_list_exports(struct engine *engine, int (*visit)(void *context, const char *name),
                        void *context)
{
    return exports_list(engine->target.exports, visit, context);
}
