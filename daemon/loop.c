/* SPDX-License-Identifier: BSD-3-Clause */
#include "loop.h"

#include <errno.h>
#include <sched.h>
#include <stdlib.h>

#include "task.h"
#include "util/clock.h"
#include "util/thread.h"

/* How long a stop waits for clients to take their last replies. */
#define GRACE_SECONDS 2.0

void loop_post(struct loop *loop, struct list *list, struct list *link)
{
    pthread_mutex_lock(&loop->lock);
    list_append(list, link);
    pthread_mutex_unlock(&loop->lock);
    ev_async_send(loop->ev, &loop->bell); /* no system call unless the loop is asleep */
}

static void visit_connections(struct loop *loop, void (*visit)(struct connection *connection))
{
    list_for_each(at, &loop->handshaking)
        visit(CONTAINER_OF(at, struct connection, link));
    list_for_each(at, &loop->admitted)
        visit(CONTAINER_OF(at, struct connection, link));
}

/* One that waits for a slow store is left alone: its client should hear how its writes went. */
static void drop_if_not_reading(struct connection *connection)
{
    if (connection->stream.backlog_bytes)
        connection_drop(connection, "the server is stopping, and it has not read its replies");
}

static void on_grace_over(struct ev_loop *ev, ev_timer *timer, int events)
{
    visit_connections(CONTAINER_OF(timer, struct loop, grace), drop_if_not_reading);
}

static void on_bell(struct ev_loop *ev, ev_async *bell, int events)
{
    struct loop *loop = CONTAINER_OF(bell, struct loop, bell);
    atomic_store_explicit(&loop->is_pinged, false, memory_order_relaxed);
    struct list arrived, completed;
    list_init(&arrived);
    list_init(&completed);
    pthread_mutex_lock(&loop->lock);
    list_splice(&arrived, &loop->arrived);
    list_splice(&completed, &loop->completed);
    bool stop_wanted = loop->stop_wanted;
    pthread_mutex_unlock(&loop->lock);

    while (!list_empty(&arrived))
        connection_begin(CONTAINER_OF(list_shift(&arrived), struct connection, link));
    while (!list_empty(&completed)) {
        struct task *task = CONTAINER_OF(list_shift(&completed), struct task, link);
        list_append(&task->connection->completed, &task->link);
        connection_wake(task->connection);
    }
    if (stop_wanted && !loop->stopping) {
        loop->stopping = true;
        visit_connections(loop, connection_finish);
        ev_timer_again(ev, &loop->grace);
    }
}

/* Waking a thread takes longer than serving a hit. So while work keeps coming within poll-time,
 * the loop looks for it instead of sleeping. Each longer wait halves the time for which it looks.
 */
static void wait_for_work(struct loop *loop)
{
    uint64_t start_ns = clock_now_ns(), most_ns = loop->service->poll_ns;
    if (loop->poll_window_ns || !list_empty(&loop->ready))
        ev_run(loop->ev, EVRUN_NOWAIT);
    while (list_empty(&loop->ready) && !loop->stopping &&
           clock_now_ns() - start_ns < loop->poll_window_ns) {
        sched_yield(); /* the client may need this very core */
        ev_run(loop->ev, EVRUN_NOWAIT);
    }
    if (!list_empty(&loop->ready) || (loop->stopping && !loop->connection_count))
        return;
    ev_run(loop->ev, EVRUN_ONCE);
    loop->poll_window_ns = clock_now_ns() - start_ns < most_ns ? most_ns : loop->poll_window_ns / 2;
}

static void *run(void *argument)
{
    struct loop *loop = argument;
    while (!loop->stopping || loop->connection_count) {
        wait_for_work(loop);
        struct list due;
        list_init(&due);
        list_splice(&due, &loop->ready);
        while (!list_empty(&due))
            connection_serve(CONTAINER_OF(due.next, struct connection, ready_link));
    }
    return NULL;
}

int loop_start(struct loop **result, struct service *service, struct error *error)
{
    struct loop *loop = calloc(1, sizeof *loop);
    if (!loop || !(loop->ev = ev_loop_new(EVFLAG_NOENV | EVFLAG_NOSIGMASK))) {
        free(loop);
        return error_set(error, -ENOMEM, "cannot create an event loop");
    }
    loop->service = service;
    pthread_mutex_init(&loop->lock, NULL);
    list_init(&loop->arrived);
    list_init(&loop->completed);
    list_init(&loop->handshaking);
    list_init(&loop->admitted);
    list_init(&loop->ready);
    list_init(&loop->spare_tasks);
    ev_timer_init(&loop->grace, on_grace_over, 0, GRACE_SECONDS);
    ev_async_init(&loop->bell, on_bell);
    ev_async_start(loop->ev, &loop->bell);

    int failure = thread_start(&loop->thread, "xray-clients", run, loop);
    if (failure) {
        loop_destroy(loop);
        return error_system(error, failure, "cannot start a thread");
    }
    *result = loop;
    return 0;
}

bool loop_ping(struct loop *loop)
{
    bool has_answered = !atomic_exchange(&loop->is_pinged, true);
    ev_async_send(loop->ev, &loop->bell);
    return has_answered;
}

void loop_stop(struct loop *loop)
{
    LOCK_SCOPE(&loop->lock);
    loop->stop_wanted = true;
    ev_async_send(loop->ev, &loop->bell);
}

void loop_join(struct loop *loop)
{
    pthread_join(loop->thread, NULL);
}

void loop_destroy(struct loop *loop)
{
    task_free_spares(loop);
    ev_loop_destroy(loop->ev);
    pthread_mutex_destroy(&loop->lock);
    free(loop);
}
