/* SPDX-License-Identifier: BSD-3-Clause */
#include "task.h"

#include <stdlib.h>
#include <string.h>

#include "loop.h"
#include "util/thread.h"

enum { REUSABLE_BYTES = PAGE_BYTES + KIB, MAX_SPARE_TASKS = CONNECTION_MAX_TASKS };

static struct task *take_spare(struct loop *loop)
{
    loop->spare_task_count--;
    return CONTAINER_OF(list_shift(&loop->spare_tasks), struct task, link);
}

static void dispose(struct shared_buffer *buffer)
{
    struct task *task = CONTAINER_OF(buffer, struct task, buffer);
    struct loop *loop = task->connection->loop;
    if (!task->reusable || loop->spare_task_count == MAX_SPARE_TASKS) {
        free(task);
        return;
    }
    list_prepend(&loop->spare_tasks, &task->link);
    loop->spare_task_count++;
}

void *task_create(struct connection *connection, size_t struct_bytes, size_t data_bytes)
{
    size_t data_start = round_up(struct_bytes, _Alignof(max_align_t));
    bool reusable = data_start + data_bytes <= REUSABLE_BYTES;
    struct task *task = reusable && connection->loop->spare_task_count
                            ? take_spare(connection->loop)
                            : malloc(max_u64(data_start + data_bytes, REUSABLE_BYTES));
    if (!task)
        return NULL;
    memset(task, 0, struct_bytes);
    task->connection = connection;
    task->request.into = task->data = (uint8_t *)task + data_start;
    task->data_bytes = data_bytes;
    task->buffer = (struct shared_buffer){.holders = 1, .dispose = dispose};
    task->reusable = reusable;
    return task;
}

static void on_done(struct request *request)
{
    struct task *task = CONTAINER_OF(request, struct task, request);
    struct loop *loop = task->connection->loop;
    loop_post(loop, &loop->completed, &task->link);
}

static void hand_over(struct task *task, void (*finish)(struct task *task))
{
    struct connection *connection = task->connection;
    task->finish = finish;
    connection->submitted_tasks++;
    connection->submitted_bytes += task->data_bytes;
    connection->most_submitted_bytes =
        max_u64(connection->most_submitted_bytes, connection->submitted_bytes);
}

static void take_back(struct task *task)
{
    task->connection->submitted_tasks--;
    task->connection->submitted_bytes -= task->data_bytes;
}

bool task_try(struct task *task, void (*finish)(struct task *task))
{
    hand_over(task, finish);
    task->request.done = on_done;
    if (!volume_submit(task->connection->volume, &task->request))
        return false;
    take_back(task);
    return true;
}

void task_submit(struct task *task, void (*finish)(struct task *task))
{
    if (task_try(task, finish))
        finish(task);
}

static void *work_and_post(void *argument)
{
    struct task *task = argument;
    task->work(task);
    on_done(&task->request);
    return NULL;
}

void task_run_blocking(struct task *task, void (*work)(struct task *task),
                       void (*finish)(struct task *task))
{
    hand_over(task, finish);
    task->work = work;
    task->has_thread = !thread_start(&task->thread, "xray-blocking", work_and_post, task);
    if (!task->has_thread)
        work_and_post(task);
}

void task_finish(struct task *task)
{
    if (task->has_thread)
        pthread_join(task->thread, NULL);
    task->has_thread = false;
    take_back(task);
    task->finish(task);
}

void task_send(struct task *task, const void *bytes, size_t length)
{
    if (task->connection->state == CONNECTION_CLOSED)
        return;
    stream_write(&task->connection->stream, bytes, length, &task->buffer);
    connection_wake(task->connection);
}

void task_release(struct task *task)
{
    if (task)
        shared_buffer_release(&task->buffer);
}

void task_free_spares(struct loop *loop)
{
    while (loop->spare_task_count)
        free(take_spare(loop));
}
