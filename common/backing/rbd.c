/* SPDX-License-Identifier: BSD-3-Clause */
/* A Ceph image as a backing store. One thread starts the I/O, and librbd's own finish it.
 *
 * Ceph stops a gateway that has lost the lock from writing, but not from serving its cache. So
 * another thread keeps asking whether the lock is still ours, and each yes gives a lease that runs
 * from the time of asking. A new holder lets a whole lease pass before it serves anything.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>

#include "backing/inbox.h"
#include "backing/rbd_image.h"
#include "util/clock.h"
#include "util/thread.h"

/* Gateways of all releases rely on one another for this: it can never grow. */
#define LEASE_NS (2 * SECOND)
#define RENEWAL_NS (LEASE_NS / 4)
#define CLOCK_MARGIN_NS (LEASE_NS / 20) /* two machines' clocks run at different rates */

#define MAX_RANGE_BYTES GIB /* librbd returns the length in an int */

struct rbd_store {
    struct backing backing;
    struct rbd_image image;
    char *name;
    bool takes_over;
    _Atomic uint64_t latest_bytes;

    struct inbox inbox;
    pthread_t submitter, renewer;
    bool has_submitter, has_renewer;

    pthread_mutex_t lock;
    pthread_cond_t closing;
    bool is_closing;
};

struct command {
    struct rbd_store *store;
    struct backing_io *io;
    uint64_t length;
};

static struct rbd_store *store_of(struct backing *backing)
{
    return CONTAINER_OF(backing, struct rbd_store, backing);
}

static void finish(struct backing_io *io, int result)
{
    io->result = result;
    io->done(io);
}

static void on_answer(rbd_completion_t completion, void *context)
{
    struct command command = *(struct command *)context;
    struct backing_io *io = command.io;
    const struct rbd_library *calls = &command.store->image.calls;
    ssize_t result = calls->rbd_aio_get_return_value(completion);
    calls->rbd_aio_release(completion);
    free(context);

    io->progress += command.length;
    if (result >= 0 && io->op == BACKING_READ && (uint64_t)result != io->length)
        result = -EIO; /* the image has shrunk */
    if (result >= 0 && io->progress < io->length)
        inbox_post(&command.store->inbox, io);
    else
        finish(io, result < 0 ? (int)result : 0);
}

static int send_command(const struct command *command, rbd_completion_t completion)
{
    const struct backing_io *io = command->io;
    const struct rbd_library *calls = &command->store->image.calls;
    rbd_image_t image = command->store->image.handle;
    uint64_t offset = io->offset + io->progress;
    switch (io->op) {
    case BACKING_READ:
        return calls->rbd_aio_readv(image, io->parts, (int)io->part_count, offset, completion);
    case BACKING_WRITE:
        return calls->rbd_aio_writev(image, io->parts, (int)io->part_count, offset, completion);
    case BACKING_ZERO:
        return calls->rbd_aio_write_zeroes(image, offset, command->length, completion, 0, 0);
    case BACKING_TRIM:
        return calls->rbd_aio_discard(image, offset, command->length, completion);
    default:
        return calls->rbd_aio_flush(image, completion);
    }
}

static int issue(struct rbd_store *store, struct backing_io *io)
{
    const struct rbd_library *calls = &store->image.calls;
    if (store->backing.is_lost)
        return -ENOLCK;
    if (io->op == BACKING_ZERO && !io->may_trim)
        return -ENOTSUP;
    struct command *command = malloc(sizeof *command);
    if (!command)
        return -ENOMEM;
    *command = (struct command){store, io, min_u64(io->length - io->progress, MAX_RANGE_BYTES)};
    rbd_completion_t completion = NULL;
    int failure = calls->rbd_aio_create_completion(command, on_answer, &completion);
    if (!failure && (failure = send_command(command, completion)))
        calls->rbd_aio_release(completion);
    if (failure)
        free(command);
    return failure;
}

static void take(struct rbd_store *store, struct backing_io *io)
{
    /* librbd has no asynchronous way to find holes. */
    if (io->op == BACKING_EXTENTS) {
        extent_list_add(io->extents, (struct extent){.length = io->length});
        finish(io, 0);
        return;
    }
    int failure = issue(store, io);
    if (failure)
        finish(io, failure);
}

static void *submit_all(void *argument)
{
    struct rbd_store *store = argument;
    struct list ios;
    list_init(&ios);
    for (enum inbox_state state; (state = inbox_take(&store->inbox, &ios)) != INBOX_CLOSED;) {
        for (struct backing_io *io; (io = list_pop(&ios, struct backing_io, link));)
            take(store, io);
        eventfd_t rings;
        if (state == INBOX_EMPTY)
            eventfd_read(store->inbox.bell, &rings);
    }
    return NULL;
}

/* False if the store is closing. */
static bool sleep_for(struct rbd_store *store, uint64_t span_ns)
{
    uint64_t end_ns = clock_now_ns() + span_ns;
    LOCK_SCOPE(&store->lock);
    while (!store->is_closing && thread_wait_until(&store->closing, &store->lock, end_ns))
        continue;
    return !store->is_closing;
}

static void *renew_lease(void *argument)
{
    struct rbd_store *store = argument;
    struct backing *backing = &store->backing;
    for (uint64_t pause_ns = LEASE_NS + CLOCK_MARGIN_NS;
         !backing->is_lost && sleep_for(store, pause_ns); pause_ns = RENEWAL_NS) {
        uint64_t asked_ns = clock_now_ns(), bytes;
        enum rbd_hold hold = rbd_image_check_lock(&store->image);
        if (hold == RBD_IN_DOUBT)
            continue;
        backing->is_lost = hold == RBD_LOST;
        backing->lease_end_ns = hold == RBD_HELD ? asked_ns + LEASE_NS : 0;
        if (hold == RBD_LOST || backing_is_ours(backing, clock_now_ns()))
            backing->lease_changed(backing->user);
        if (hold == RBD_HELD && !store->image.calls.rbd_get_size(store->image.handle, &bytes))
            store->latest_bytes = bytes;
    }
    return NULL;
}

static void close_store(struct backing *backing)
{
    struct rbd_store *store = store_of(backing);
    pthread_mutex_lock(&store->lock);
    store->is_closing = true;
    pthread_cond_signal(&store->closing);
    pthread_mutex_unlock(&store->lock);
    if (store->has_renewer)
        pthread_join(store->renewer, NULL);
    if (store->has_submitter) {
        inbox_close(&store->inbox);
        pthread_join(store->submitter, NULL);
    }
    rbd_image_close(&store->image);
    inbox_destroy(&store->inbox);
    pthread_cond_destroy(&store->closing);
    pthread_mutex_destroy(&store->lock);
    free(store->image.conf);
    free(store->image.user);
    free(store->name);
    free(store);
}

static bool copy_string(char **copy, const char *text)
{
    return !text || (*copy = strdup(text));
}

/* librados's threads would not survive a fork, so this connection ends at once. */
static int examine(struct rbd_store *store, const struct backing_source *source,
                   struct error *error)
{
    struct rbd_image *image = &store->image;
    int failure = inbox_init(&store->inbox);
    if (!failure &&
        !(copy_string(&store->name, source->name) && copy_string(&image->conf, source->ceph_conf) &&
          copy_string(&image->user, source->ceph_user)))
        failure = -ENOMEM;
    if (failure)
        return error_system(error, failure, "cannot open it");
    if ((failure = ceph_parse_image(&image->name, source->name, error)) ||
        (failure = rbd_library_load(&image->calls, error)))
        return failure;

    uint64_t bytes = 0;
    image->is_locked = !*image->name.snapshot && !source->only_looks;
    failure = rbd_image_open(image, &bytes, error);
    if (!failure && image->is_locked && !source->takes_over)
        failure = rbd_image_lock(image, false, error); /* so that a refusal is seen */
    rbd_image_close(image);
    store->backing.bytes = store->latest_bytes = bytes;
    return failure;
}

static int open_store(struct backing **result, const struct backing_source *source,
                      struct error *error)
{
    struct rbd_store *store = calloc(1, sizeof *store);
    if (!store)
        return error_system(error, -ENOMEM, "cannot open %s", source->name);
    pthread_mutex_init(&store->lock, NULL);
    pthread_cond_init(&store->closing, NULL);
    store->takes_over = source->takes_over;
    struct backing *backing = &store->backing;
    *backing = (struct backing){
        .type = &rbd_backing, .sector_bytes = 1, .can_trim = true, .method = "RBD"};
    int failure = examine(store, source, error);
    if (failure) {
        close_store(backing);
        return error_prefix(error, failure, "%s: ", source->name);
    }
    backing->is_leased = store->image.is_locked;
    backing->read_only = source->read_only || !store->image.is_locked;
    *result = backing;
    return 0;
}

static int start_store(struct backing *backing, struct error *error)
{
    struct rbd_store *store = store_of(backing);
    uint64_t bytes = 0;
    int failure = rbd_image_open(&store->image, &bytes, error);
    if (!failure && bytes < backing->bytes)
        failure = error_set(error, -ESTALE, "it has just shrunk");
    if (!failure && backing->is_leased)
        failure = rbd_image_lock(&store->image, store->takes_over, error);
    if (failure)
        return error_prefix(error, failure, "%s: ", store->name);

    failure = thread_start(&store->submitter, "xray-rbd", submit_all, store);
    store->has_submitter = !failure;
    if (!failure && backing->is_leased) {
        failure = thread_start(&store->renewer, "xray-lease", renew_lease, store);
        store->has_renewer = !failure;
    }
    return failure ? error_system(error, failure, "cannot start a thread") : 0;
}

static void submit(struct backing *backing, struct backing_io *io)
{
    inbox_post(&store_of(backing)->inbox, io);
}

static uint64_t measure(struct backing *backing)
{
    return store_of(backing)->latest_bytes;
}

const struct backing_type rbd_backing = {
    .recognises = ceph_names_image,
    .open = open_store,
    .start = start_store,
    .submit = submit,
    .measure = measure,
    .close = close_store,
};
