/* SPDX-License-Identifier: BSD-3-Clause */
/* A request to a connection's volume, with the memory for its data.
 *
 * From task_submit() until it finishes, a task belongs to the volume, and keeps its connection from
 * being freed, whatever becomes of the client. All calls are for the connection's loop.
 */
#pragma once

#include "connection.h"
#include "volume/request.h"

struct task {
    /* The protocol fills it in, but for `done`. `into` and `from` start as `data`. */
    struct request request;
    struct connection *connection;
    uint8_t *data; /* not zeroed; aligned as by malloc() */
    size_t data_bytes;

    void (*finish)(struct task *task);
    struct shared_buffer buffer;
    struct list link;
    bool reusable;

    void (*work)(struct task *task);
    pthread_t thread;
    bool has_thread;
};

/* Returns a zeroed struct of `struct_bytes` that starts with a struct task, or NULL if memory is
 * out. Tasks of up to a page are reused, so they cost no allocation. */
void *task_create(struct connection *connection, size_t struct_bytes, size_t data_bytes);

/* Calls `finish` exactly once, on the loop, even if the connection has closed by then. For a hit
 * that is before this returns. `finish` may submit the task again, or release it. */
void task_submit(struct task *task, void (*finish)(struct task *task));

/* The same, but for a hit it returns true instead of calling `finish`. */
bool task_try(struct task *task, void (*finish)(struct task *task));

/* For rare work that would stall the loop: it gets a thread of its own. */
void task_run_blocking(struct task *task, void (*work)(struct task *task),
                       void (*finish)(struct task *task));

/* Sends part of the task's data without a copy. Those bytes must not change from then on, but the
 * task may be released at once. */
void task_send(struct task *task, const void *bytes, size_t length);

/* Takes NULL too. */
void task_release(struct task *task);

/* For the daemon's own files. */
void task_finish(struct task *task);
void task_free_spares(struct loop *loop);
