/* SPDX-License-Identifier: BSD-3-Clause */
/* Another NBD server as a backing store, over one connection that one thread drives.
 *
 * When the connection is lost, I/O waits a while for a new one and is then sent again. The server
 * may have lost what it had not synced, so if there was any, the next sync fails.
 */
#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>

#include "backing/inbox.h"
#include "backing/nbd_link.h"
#include "util/clock.h"
#include "util/thread.h"

#define MAX_RANGE_BYTES GIB              /* for commands without a payload; the field has 32 bits */
#define OUTAGE_PATIENCE_NS (10 * SECOND) /* a client gives up after about 30 */

enum { RECONNECT_PAUSE_MS = 100 };

struct nbd_store {
    struct backing backing;
    const struct logger *logger;
    char *uri;
    struct inbox inbox;
    pthread_t thread;
    bool started;

    /* The thread's own, once it runs. */
    struct nbd_link link;
    struct list waiting;  /* I/Os that are yet to be sent */
    struct list sent;     /* commands */
    struct list answered; /* libnbd's callbacks may not call it, so they leave commands here */
    bool is_stopping;     /* the server has said so, and waits for us to leave */
    uint64_t outage_ns;   /* when I/O first had to wait; NEVER while the server answers */
    uint64_t next_attempt_ns;
    bool has_told_why;

    uint64_t changes, synced_changes; /* that the server has acknowledged */
    bool may_have_lost_changes;
};

/* An I/O too large for the server takes several commands, one after the other. */
struct command {
    struct list link;
    struct nbd_store *store;
    struct backing_io *io;
    uint64_t length;
    uint64_t earlier_changes;
    bool is_answered;
    int result;
    char payload[]; /* libnbd takes no vectors */
};

static struct nbd_store *store_of(struct backing *backing)
{
    return CONTAINER_OF(backing, struct nbd_store, backing);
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
    command->is_answered = true;
    list_remove(&command->link);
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
    struct nbd_handle *handle = command->store->link.handle;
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
        return store->link.can_flush;
    case BACKING_ZERO:
        return io->fast ? store->link.can_fast_zero : store->link.can_zero;
    case BACKING_TRIM:
        return store->link.can_trim;
    case BACKING_EXTENTS:
        return store->link.can_list_extents;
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
    if (io->op == BACKING_SYNC && store->may_have_lost_changes) {
        store->may_have_lost_changes = false;
        finish(io, -ECONNRESET);
        return;
    }
    /* A server that offers no flush has nothing to flush, and one without extents has only data. */
    if (!is_offered(store, io)) {
        finish(io, io->op == BACKING_ZERO || io->op == BACKING_TRIM ? -ENOTSUP : 0);
        return;
    }
    bool has_payload = io->op == BACKING_READ || io->op == BACKING_WRITE;
    uint64_t length = min_u64(io->length - io->progress,
                              has_payload ? store->link.max_payload_bytes : MAX_RANGE_BYTES);
    struct command *command = malloc(sizeof *command + (has_payload ? length : 0));
    if (!command) {
        finish(io, -ENOMEM);
        return;
    }
    *command = (struct command){
        .store = store, .io = io, .length = length, .earlier_changes = store->changes};
    list_append(&store->sent, &command->link);
    if (send_command(command) < 0 && !command->is_answered)
        on_answer(command, &(int){-nbd_link_failure()});
}

static bool is_connected(const struct nbd_store *store)
{
    struct nbd_handle *handle = store->link.handle;
    return handle && !store->is_stopping && !nbd_aio_is_dead(handle) && !nbd_aio_is_closed(handle);
}

static void start_over(struct nbd_store *store, struct command *command)
{
    command->io->progress = 0;
    list_append(&store->waiting, &command->io->link);
    free(command);
}

static void conclude(struct nbd_store *store, struct command *command)
{
    struct backing_io *io = command->io;
    int result = command->result;
    store->is_stopping |= result == -ESHUTDOWN;
    if (result && !is_connected(store)) {
        start_over(store, command);
        return;
    }
    store->outage_ns = NEVER;
    if (!result && io->op == BACKING_READ)
        copy_payload(command);
    else if (!result && io->op == BACKING_SYNC)
        store->synced_changes = command->earlier_changes;
    io->progress += command->length;
    free(command);
    if (!result && io->progress < io->length && io->op != BACKING_EXTENTS) {
        list_append(&store->waiting, &io->link);
        return;
    }
    store->changes += io->op == BACKING_WRITE || io->op == BACKING_ZERO || io->op == BACKING_TRIM;
    finish(io, result);
}

static void note_loss(struct nbd_store *store)
{
    bool has_unsynced = store->link.can_flush && store->changes != store->synced_changes;
    log_line(store->logger, LEVEL_ERROR, "lost the connection to %s%s", store->uri,
             has_unsynced ? ", which had writes that were not yet flushed" : "");
    store->may_have_lost_changes |= has_unsynced;
    store->synced_changes = store->changes;
    store->is_stopping = store->has_told_why = false;
    nbd_link_close(&store->link);
    list_splice(&store->sent, &store->answered); /* saying goodbye may have failed some */
    for (struct command *command; (command = list_pop(&store->sent, struct command, link));)
        start_over(store, command);
    list_for_each(at, &store->waiting)
        CONTAINER_OF(at, struct backing_io, link)->progress = 0;
}

static int reconnect(struct nbd_store *store, struct error *error)
{
    const struct nbd_link *link = &store->link;
    int failure = nbd_link_open(&store->link, store->uri, error);
    if (failure)
        return failure;
    if (link->bytes == store->backing.bytes && link->sector_bytes <= store->backing.sector_bytes &&
        (!link->read_only || store->backing.read_only))
        return 0;
    nbd_link_close(&store->link);
    return error_set(error, -EINVAL, "%s is back, but not as the disk that it was", store->uri);
}

/* It tries only while there is I/O to do. */
static void ride_out_outage(struct nbd_store *store)
{
    struct error error;
    uint64_t now_ns = clock_now_ns();
    store->outage_ns = min_u64(store->outage_ns, now_ns);
    bool is_overdue = now_ns - store->outage_ns > OUTAGE_PATIENCE_NS;
    if (now_ns >= store->next_attempt_ns) {
        int failure = reconnect(store, &error);
        store->next_attempt_ns = clock_now_ns() + RECONNECT_PAUSE_MS * MILLISECOND;
        if (!failure)
            log_line(store->logger, LEVEL_INFO, "reconnected to %s", store->uri);
        else if (is_overdue && !store->has_told_why)
            log_line(store->logger, LEVEL_ERROR, "%s", error.text);
        store->has_told_why |= is_overdue;
    }
    if (store->link.handle || !is_overdue)
        return;
    for (struct backing_io *io; (io = list_pop(&store->waiting, struct backing_io, link));)
        finish(io, -ENOTCONN);
}

static void wait_for_news(struct nbd_store *store)
{
    struct nbd_handle *handle = store->link.handle;
    unsigned direction = handle ? nbd_aio_get_direction(handle) : 0;
    struct pollfd watched[] = {
        {.fd = store->inbox.bell, .events = POLLIN},
        {.fd = handle ? nbd_aio_get_fd(handle) : -1,
         .events = (short)((direction & LIBNBD_AIO_DIRECTION_READ ? POLLIN : 0) |
                           (direction & LIBNBD_AIO_DIRECTION_WRITE ? POLLOUT : 0))},
    };
    int timeout_ms = list_empty(&store->waiting) ? -1 : RECONNECT_PAUSE_MS;
    if (poll(watched, ARRAY_LENGTH(watched), timeout_ms) < 0)
        return;
    eventfd_t rings;
    if (watched[0].revents)
        eventfd_read(store->inbox.bell, &rings);
    if (watched[1].revents & ~POLLOUT && direction & LIBNBD_AIO_DIRECTION_READ)
        nbd_aio_notify_read(handle);
    else if (watched[1].revents)
        nbd_aio_notify_write(handle);
}

static void advance(struct nbd_store *store)
{
    if (!store->link.handle && !list_empty(&store->waiting))
        ride_out_outage(store);
    while (store->link.handle) {
        if (!list_empty(&store->answered))
            conclude(store, CONTAINER_OF(list_shift(&store->answered), struct command, link));
        else if (!is_connected(store))
            note_loss(store);
        else if (!list_empty(&store->waiting))
            issue(store, CONTAINER_OF(list_shift(&store->waiting), struct backing_io, link));
        else
            return;
    }
}

static void *serve(void *argument)
{
    struct nbd_store *store = argument;
    for (enum inbox_state state;
         (state = inbox_take(&store->inbox, &store->waiting)) != INBOX_CLOSED;) {
        advance(store);
        if (state == INBOX_EMPTY)
            wait_for_news(store);
    }
    return NULL;
}

static bool is_nbd_uri(const char *name)
{
    size_t scheme = strcspn(name, ":/");
    return strncmp(name, "nbd", 3) == 0 && strncmp(name + scheme, "://", 3) == 0;
}

static void describe(struct nbd_store *store, const struct backing_source *source)
{
    const struct nbd_link *link = &store->link;
    store->backing = (struct backing){
        .type = &nbd_backing,
        .bytes = link->bytes,
        .sector_bytes = link->sector_bytes,
        .read_only = source->read_only || link->read_only,
        .rotational = link->rotational,
        .can_trim = link->can_trim,
        .method = "NBD",
    };
    if (link->read_only && !source->read_only)
        log_line(source->logger, LEVEL_WARNING, "%s cannot be written; serving it read-only",
                 source->name);
}

static void close_store(struct backing *backing)
{
    struct nbd_store *store = store_of(backing);
    if (store->started) {
        inbox_close(&store->inbox);
        pthread_join(store->thread, NULL);
    }
    nbd_link_close(&store->link);
    free(store->uri);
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
    store->outage_ns = NEVER;
    list_init(&store->waiting);
    list_init(&store->sent);
    list_init(&store->answered);
    int failure = inbox_init(&store->inbox);
    if (!failure && !(store->uri = strdup(source->name)))
        failure = -ENOMEM;
    failure = failure ? error_system(error, failure, "cannot open %s", source->name)
                      : nbd_link_open(&store->link, source->name, error);
    if (failure) {
        close_store(&store->backing);
        return failure;
    }
    describe(store, source);
    *result = &store->backing;
    return 0;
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
