/* SPDX-License-Identifier: BSD-3-Clause */
#include "backing/workers.h"

#include <errno.h>
#include <stdlib.h>

#include "util/thread.h"

enum { MAX_WORKERS = 32 }; /* a disk's usual queue depth */

struct workers {
    struct backing *backing;
    blocking_call *perform;

    pthread_mutex_t lock;
    pthread_cond_t work;
    struct list queue;
    size_t unfinished; /* queued or being performed */
    bool stopping;
    size_t count;
    pthread_t threads[MAX_WORKERS];
};

static struct backing_io *next_io(struct workers *workers)
{
    LOCK_SCOPE(&workers->lock);
    while (list_empty(&workers->queue) && !workers->stopping)
        pthread_cond_wait(&workers->work, &workers->lock);
    return list_pop(&workers->queue, struct backing_io, link);
}

static void *serve(void *argument)
{
    struct workers *workers = argument;
    for (struct backing_io *io; (io = next_io(workers));) {
        io->result = workers->perform(workers->backing, io);
        pthread_mutex_lock(&workers->lock);
        workers->unfinished--;
        pthread_mutex_unlock(&workers->lock);
        io->done(io);
    }
    return NULL;
}

static int add_worker(struct workers *workers)
{
    int failure = thread_start(&workers->threads[workers->count], "xray-worker", serve, workers);
    workers->count += !failure;
    return failure;
}

int workers_start(struct workers **result, struct backing *backing, blocking_call *perform)
{
    struct workers *workers = malloc(sizeof *workers);
    if (!workers)
        return -ENOMEM;
    *workers = (struct workers){
        .backing = backing,
        .perform = perform,
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .work = PTHREAD_COND_INITIALIZER,
    };
    list_init(&workers->queue);

    /* With one worker sure, a failure to add more only makes the queue longer. */
    int failure = add_worker(workers);
    if (failure)
        workers_stop(workers);
    else
        *result = workers;
    return failure;
}

void workers_submit(struct workers *workers, struct backing_io *io)
{
    LOCK_SCOPE(&workers->lock);
    list_append(&workers->queue, &io->link);
    if (++workers->unfinished > workers->count && workers->count < MAX_WORKERS)
        add_worker(workers);
    pthread_cond_signal(&workers->work);
}

void workers_stop(struct workers *workers)
{
    if (!workers)
        return;
    pthread_mutex_lock(&workers->lock);
    workers->stopping = true;
    pthread_cond_broadcast(&workers->work);
    pthread_mutex_unlock(&workers->lock);
    for (size_t i = 0; i < workers->count; i++)
        pthread_join(workers->threads[i], NULL);
    pthread_cond_destroy(&workers->work);
    pthread_mutex_destroy(&workers->lock);
    free(workers);
}
