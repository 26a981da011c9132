/* SPDX-License-Identifier: BSD-3-Clause */
#include "backing/ring.h"

#include <errno.h>
#include <liburing.h>
#include <poll.h>
#include <stdlib.h>

#include "backing/inbox.h"
#include "backing/transfer.h"
#include "util/thread.h"

enum {
    ENTRIES = 128, /* one of them listens for the bell */

    /* Where a file system cannot do I/O without blocking, as with FUSE or a sparse file's first
     * writes, these set the depth. The kernel's default is four a core. */
    KERNEL_WORKERS = 64,

    REFUSAL_PAUSE_MS = 1,
};

struct ring {
    struct inbox inbox;
    pthread_t thread;
    int fd;

    /* The thread's own. */
    struct io_uring uring;
    struct list backlog;
    struct list submitted; /* so that not only the kernel knows of them */
    unsigned in_flight;
    bool listening;
    uint64_t bell_count;
};

/* Kernels before 5.19 interrupt the thread for every completion. */
static int init_uring(struct io_uring *uring, unsigned entries)
{
    int result = io_uring_queue_init(entries, uring, IORING_SETUP_COOP_TASKRUN);
    return result == -EINVAL ? io_uring_queue_init(entries, uring, 0) : result;
}

int ring_probe(void)
{
    struct io_uring uring;
    int result = init_uring(&uring, 1);
    if (result)
        return result;
    if (uring.features & IORING_FEAT_FAST_POLL) {
        io_uring_prep_nop(io_uring_get_sqe(&uring));
        result = io_uring_submit_and_wait(&uring, 1);
    } else {
        result = -ENOSYS; /* before 5.7, waiting for the bell would tie up a kernel worker */
    }
    io_uring_queue_exit(&uring);
    return result < 0 ? result : 0;
}

static void prepare(struct ring *ring, struct backing_io *io)
{
    struct io_uring_sqe *entry = io_uring_get_sqe(&ring->uring);
    io_uring_prep_rw(io->op == BACKING_READ ? IORING_OP_READV : IORING_OP_WRITEV, entry, ring->fd,
                     io->parts, (unsigned)io->part_count, io->offset + io->progress);
    io_uring_sqe_set_data(entry, io);
    list_append(&ring->submitted, &io->link);
    ring->in_flight++;
}

static void listen_for_bell(struct ring *ring)
{
    struct io_uring_sqe *entry = io_uring_get_sqe(&ring->uring);
    io_uring_prep_read(entry, ring->inbox.bell, &ring->bell_count, sizeof ring->bell_count, 0);
    io_uring_sqe_set_data(entry, NULL);
    ring->listening = true;
}

static void reap(struct ring *ring)
{
    struct io_uring_cqe *completion;
    while (io_uring_peek_cqe(&ring->uring, &completion) == 0) {
        struct backing_io *io = io_uring_cqe_get_data(completion);
        int outcome = completion->res;
        io_uring_cqe_seen(&ring->uring, completion);
        if (!io) {
            ring->listening = false;
            continue;
        }
        list_remove(&io->link);
        ring->in_flight--;
        if (transfer_advance(io, outcome))
            io->done(io);
        else
            list_prepend(&ring->backlog, &io->link);
    }
}

static void *serve(void *argument)
{
    struct ring *ring = argument;
    unsigned workers[2] = {KERNEL_WORKERS, KERNEL_WORKERS};
    io_uring_register_iowq_max_workers(&ring->uring, workers);

    for (;;) {
        enum inbox_state state = inbox_take(&ring->inbox, &ring->backlog);
        /* The read of the bell must be over before its buffer is freed. */
        if (state == INBOX_CLOSED && !ring->listening)
            return NULL;
        while (!list_empty(&ring->backlog) && ring->in_flight < ENTRIES - 1)
            prepare(ring, CONTAINER_OF(list_shift(&ring->backlog), struct backing_io, link));
        if (state == INBOX_TAKEN)
            continue;
        if (!ring->listening)
            listen_for_bell(ring);

        /* What the kernel did not take stays queued for the next round. */
        int result = io_uring_submit_and_wait(&ring->uring, 1);
        if (result < 0 && result != -EINTR)
            poll(NULL, 0, REFUSAL_PAUSE_MS);
        reap(ring);
    }
}

int ring_start(struct ring **result, int fd)
{
    struct ring *ring = calloc(1, sizeof *ring);
    if (!ring)
        return -ENOMEM;
    ring->fd = fd;
    list_init(&ring->backlog);
    list_init(&ring->submitted);
    int failure = inbox_init(&ring->inbox);
    if (!failure)
        failure = init_uring(&ring->uring, ENTRIES);
    if (!failure) {
        failure = thread_start(&ring->thread, "xray-ring", serve, ring);
        if (!failure) {
            *result = ring;
            return 0;
        }
        io_uring_queue_exit(&ring->uring);
    }
    inbox_destroy(&ring->inbox);
    free(ring);
    return failure;
}

void ring_submit(struct ring *ring, struct backing_io *io)
{
    inbox_post(&ring->inbox, io);
}

void ring_stop(struct ring *ring)
{
    if (!ring)
        return;
    inbox_close(&ring->inbox);
    pthread_join(ring->thread, NULL);
    io_uring_queue_exit(&ring->uring);
    inbox_destroy(&ring->inbox);
    free(ring);
}
