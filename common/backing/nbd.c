/* SPDX-License-Identifier: BSD-3-Clause */
/* Another NBD server as a backing store, over one connection that one thread drives. */
#include <errno.h>
#include <libnbd.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>

#include "backing/inbox.h"
#include "util/clock.h"
#include "util/page.h"
#include "util/thread.h"

#define HANDSHAKE_LIMIT_NS (30 * SECOND)
#define PORTABLE_PAYLOAD_BYTES (32 * MIB)
#define MAX_RANGE_BYTES GIB /* for commands without a payload; the field has 32 bits */

struct nbd_store {
    struct backing backing;
    const struct logger *logger;
    struct inbox inbox;
    pthread_t thread;
    bool started;

    /* The thread's own, once it runs. */
    struct nbd_handle *handle;
    uint64_t max_payload_bytes;
    bool can_flush, can_zero, can_fast_zero, can_list_extents;
    bool loss_reported;
    struct list answered; /* libnbd's callbacks may not call it, so they leave commands here */
};

/* An I/O too large for the server takes several commands, one after the other. */
struct command {
    struct list link;
    struct nbd_store *store;
    struct backing_io *io;
    uint64_t length;
    int result;
    char payload[]; /* libnbd takes no vectors */
};

static struct nbd_store *store_of(struct backing *backing)
{
    return CONTAINER_OF(backing, struct nbd_store, backing);
}

static int last_failure(void)
{
    int cause = nbd_get_errno();
    return cause ? -cause : -EIO;
}

static void copy_payload(struct command *command)
{
    const struct backing_io *io = command->io;
    uint64_t skip = io->progress, copied = 0;
    for (const struct iovec *part = io->parts; copied < command->length; part++) {
        uint64_t skipped = min_u64(skip, part->iov_len);
        uint64_t length = min_u64(part->iov_len - skipped, command->length - copied);
        char *page = (char *)part->iov_base + skipped;
        if (io->op == BACKING_READ)
            memcpy(page, command->payload + copied, length);
        else
            memcpy(command->payload + copied, page, length);
        skip -= skipped;
        copied += length;
    }
}

static int on_answer(void *context, int *cause)
{
    struct command *command = context;
    command->result = -*cause;
    list_append(&command->store->answered, &command->link);
    return 1; /* retires the command */
}

static int on_extents(void *context, const char *name, uint64_t offset, uint32_t *entries,
                      size_t count, int *cause)
{
    struct command *command = context;
    struct extent_list *list = command->io->extents;
    if (strcmp(name, LIBNBD_CONTEXT_BASE_ALLOCATION) != 0 || list->count)
        return 0;
    uint64_t left = command->length;
    for (size_t i = 0; i + 1 < count && left; i += 2) {
        struct extent extent = {min_u64(entries[i], left), entries[i + 1] & LIBNBD_STATE_HOLE,
                                entries[i + 1] & LIBNBD_STATE_ZERO};
        if (!extent_list_add(list, extent))
            break;
        left -= extent.length;
    }
    return 0;
}

static int64_t send_command(struct command *command)
{
    const struct backing_io *io = command->io;
    struct nbd_handle *handle = command->store->handle;
    uint64_t offset = io->offset + io->progress, length = command->length;
    nbd_completion_callback answer = {.callback = on_answer, .user_data = command};
    switch (io->op) {
    case BACKING_READ:
        return nbd_aio_pread(handle, command->payload, length, offset, answer, 0);
    case BACKING_WRITE:
        copy_payload(command);
        return nbd_aio_pwrite(handle, command->payload, length, offset, answer, 0);
    case BACKING_SYNC:
        return nbd_aio_flush(handle, answer, 0);
    case BACKING_ZERO:
        return nbd_aio_zero(handle, length, offset, answer,
                            (io->may_trim ? 0 : LIBNBD_CMD_FLAG_NO_HOLE) |
                                (io->fast ? LIBNBD_CMD_FLAG_FAST_ZERO : 0));
    case BACKING_TRIM:
        return nbd_aio_trim(handle, length, offset, answer, 0);
    case BACKING_EXTENTS:
        return nbd_aio_block_status(
            handle, length, offset,
            (nbd_extent_callback){.callback = on_extents, .user_data = command}, answer, 0);
    }
    return -1;
}

static bool is_offered(const struct nbd_store *store, const struct backing_io *io)
{
    switch (io->op) {
    case BACKING_SYNC:
        return store->can_flush;
    case BACKING_ZERO:
        return io->fast ? store->can_fast_zero : store->can_zero;
    case BACKING_TRIM:
        return store->backing.can_trim;
    case BACKING_EXTENTS:
        return store->can_list_extents;
    default:
        return true;
    }
}

static void finish(struct backing_io *io, int result)
{
    if (io->op == BACKING_EXTENTS && !io->extents->count)
        extent_list_add(io->extents, (struct extent){.length = io->length});
    io->result = result;
    io->done(io);
}

static void issue(struct nbd_store *store, struct backing_io *io)
{
    /* A server that offers no flush has nothing to flush, and one without extents has only data. */
    if (!is_offered(store, io)) {
        finish(io, io->op == BACKING_ZERO || io->op == BACKING_TRIM ? -ENOTSUP : 0);
        return;
    }
    bool has_payload = io->op == BACKING_READ || io->op == BACKING_WRITE;
    uint64_t length = min_u64(io->length - io->progress,
                              has_payload ? store->max_payload_bytes : MAX_RANGE_BYTES);
    struct command *command = malloc(sizeof *command + (has_payload ? length : 0));
    if (!command) {
        finish(io, -ENOMEM);
        return;
    }
    *command = (struct command){.store = store, .io = io, .length = length};
    list_init(&command->link);
    if (send_command(command) < 0 && list_empty(&command->link)) {
        command->result = last_failure();
        list_append(&store->answered, &command->link);
    }
}

static void conclude(struct nbd_store *store, struct command *command)
{
    struct backing_io *io = command->io;
    int result = command->result;
    if (!result && io->op == BACKING_READ)
        copy_payload(command);
    io->progress += command->length;
    free(command);
    if (!result && io->progress < io->length && io->op != BACKING_EXTENTS)
        issue(store, io);
    else
        finish(io, result);
}

static bool is_connected(struct nbd_store *store)
{
    if (!nbd_aio_is_dead(store->handle) && !nbd_aio_is_closed(store->handle))
        return true;
    if (!store->loss_reported)
        log_line(store->logger, LEVEL_ERROR, "lost the connection to the backing NBD server");
    store->loss_reported = true;
    return false;
}

static void wait_for_news(struct nbd_store *store)
{
    unsigned direction = nbd_aio_get_direction(store->handle);
    struct pollfd watched[] = {
        {.fd = store->inbox.bell, .events = POLLIN},
        {.fd = is_connected(store) ? nbd_aio_get_fd(store->handle) : -1,
         .events = (short)((direction & LIBNBD_AIO_DIRECTION_READ ? POLLIN : 0) |
                           (direction & LIBNBD_AIO_DIRECTION_WRITE ? POLLOUT : 0))},
    };
    if (poll(watched, ARRAY_LENGTH(watched), -1) < 0)
        return;
    eventfd_t rings;
    if (watched[0].revents)
        eventfd_read(store->inbox.bell, &rings);
    if (watched[1].revents & ~POLLOUT && direction & LIBNBD_AIO_DIRECTION_READ)
        nbd_aio_notify_read(store->handle);
    else if (watched[1].revents)
        nbd_aio_notify_write(store->handle);
}

static void *serve(void *argument)
{
    struct nbd_store *store = argument;
    struct list posted;
    list_init(&posted);
    for (enum inbox_state state; (state = inbox_take(&store->inbox, &posted)) != INBOX_CLOSED;) {
        for (struct backing_io *io; (io = list_pop(&posted, struct backing_io, link));)
            issue(store, io);
        if (state == INBOX_EMPTY)
            wait_for_news(store);
        for (struct command *done; (done = list_pop(&store->answered, struct command, link));)
            conclude(store, done);
    }
    return NULL;
}

static bool is_nbd_uri(const char *name)
{
    size_t scheme = strcspn(name, ":/");
    return strncmp(name, "nbd", 3) == 0 && strncmp(name + scheme, "://", 3) == 0;
}

static int connect_to(struct nbd_handle *handle, const char *uri, struct error *error)
{
    int result = -1;
    if (handle && nbd_set_uri_allow_local_file(handle, true) == 0 &&
        nbd_add_meta_context(handle, LIBNBD_CONTEXT_BASE_ALLOCATION) == 0)
        result = nbd_aio_connect_uri(handle, uri);
    uint64_t deadline = clock_now_ns() + HANDSHAKE_LIMIT_NS;
    while (result >= 0 && nbd_aio_is_connecting(handle)) {
        if (clock_now_ns() > deadline)
            return error_system(error, -ETIMEDOUT, "cannot connect to %s", uri);
        result = nbd_poll(handle, 1000);
    }
    if (result < 0)
        return error_set(error, last_failure(), "cannot connect to %s: %s", uri, nbd_get_error());
    if (!nbd_aio_is_ready(handle))
        return error_set(error, -ECONNRESET, "cannot connect to %s: the server hung up", uri);
    return 0;
}

static int describe(struct nbd_store *store, const struct backing_source *source,
                    struct error *error)
{
    struct nbd_handle *handle = store->handle;
    int64_t bytes = nbd_get_size(handle);
    int64_t smallest = nbd_get_block_size(handle, LIBNBD_SIZE_MINIMUM);
    int64_t largest = nbd_get_block_size(handle, LIBNBD_SIZE_MAXIMUM);
    if (bytes < 0)
        return error_set(error, -EIO, "%s has no usable size", source->name);
    if (smallest > (int64_t)PAGE_BYTES)
        return error_set(error, -EINVAL, "%s has sectors of %lld bytes; at most 4096 are supported",
                         source->name, (long long)smallest);

    store->backing = (struct backing){
        .type = &nbd_backing,
        .bytes = (uint64_t)bytes,
        .sector_bytes = smallest > 0 ? (uint64_t)smallest : 1,
        .read_only = source->read_only || nbd_is_read_only(handle) == 1,
        .rotational = nbd_is_rotational(handle) == 1,
        .can_trim = nbd_can_trim(handle) == 1,
        .method = "NBD",
    };
    store->max_payload_bytes = largest > 0 ? (uint64_t)largest : PORTABLE_PAYLOAD_BYTES;
    store->can_flush = nbd_can_flush(handle) == 1;
    store->can_zero = nbd_can_zero(handle) == 1;
    store->can_fast_zero = nbd_can_fast_zero(handle) == 1;
    store->can_list_extents = nbd_can_meta_context(handle, LIBNBD_CONTEXT_BASE_ALLOCATION) == 1;
    if (store->backing.read_only && !source->read_only)
        log_line(source->logger, LEVEL_WARNING, "%s cannot be written; serving it read-only",
                 source->name);
    return 0;
}

static void close_store(struct backing *backing)
{
    struct nbd_store *store = store_of(backing);
    if (store->started) {
        inbox_close(&store->inbox);
        pthread_join(store->thread, NULL);
    }
    /* Says goodbye, but does not wait for a server that may be stalled. */
    if (store->handle && nbd_aio_is_ready(store->handle))
        nbd_aio_disconnect(store->handle, 0);
    nbd_close(store->handle);
    inbox_destroy(&store->inbox);
    free(store);
}

static int open_store(struct backing **result, const struct backing_source *source,
                      struct error *error)
{
    struct nbd_store *store = calloc(1, sizeof *store);
    if (!store)
        return error_system(error, -ENOMEM, "cannot open %s", source->name);
    store->logger = source->logger;
    list_init(&store->answered);
    int failure = inbox_init(&store->inbox);
    if (failure) {
        error_system(error, failure, "cannot open %s", source->name);
    } else {
        store->handle = nbd_create();
        failure = connect_to(store->handle, source->name, error);
    }
    if (!failure)
        failure = describe(store, source, error);
    if (failure)
        close_store(&store->backing);
    else
        *result = &store->backing;
    return failure;
}

static int start_store(struct backing *backing, struct error *error)
{
    struct nbd_store *store = store_of(backing);
    int failure = thread_start(&store->thread, "xray-nbd", serve, store);
    store->started = !failure;
    return failure ? error_system(error, failure, "cannot start a thread") : 0;
}

static void submit(struct backing *backing, struct backing_io *io)
{
    inbox_post(&store_of(backing)->inbox, io);
}

const struct backing_type nbd_backing = {
    .recognises = is_nbd_uri,
    .open = open_store,
    .start = start_store,
    .submit = submit,
    .close = close_store,
};
