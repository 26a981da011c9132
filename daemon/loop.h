/* SPDX-License-Identifier: BSD-3-Clause */
/* A thread that serves connections. Each connection stays with one loop, so neither has a lock.
 * Other threads reach a loop only through the functions below. */
#pragma once

#include "input.h"

struct loop {
    struct service *service;
    atomic_size_t connection_count;
    atomic_bool is_pinged;

    /* Under the lock. */
    pthread_mutex_t lock;
    struct list arrived;   /* new connections */
    struct list completed; /* tasks that the volumes have given back */
    bool stop_wanted;

    /* Its thread's own. */
    pthread_t thread;
    struct ev_loop *ev;
    ev_async bell;
    ev_timer grace;
    bool stopping;
    uint64_t poll_window_ns;
    struct list handshaking; /* oldest first */
    struct list admitted;
    struct list ready; /* connections that are due a turn */
    struct list spare_tasks;
    size_t spare_task_count;
    struct batch batch;
    uint8_t input[INPUT_BYTES];
};

int loop_start(struct loop **result, struct service *service, struct error *error);

/* Adds to `arrived` or `completed`. */
void loop_post(struct loop *loop, struct list *list, struct list *link);

/* Whether it has answered the last ping. */
bool loop_ping(struct loop *loop);

/* The loop finishes what is in flight, closes its connections and ends. */
void loop_stop(struct loop *loop);
void loop_join(struct loop *loop);

/* Only after the volumes are closed: their threads may still be leaving loop_post(). */
void loop_destroy(struct loop *loop);
