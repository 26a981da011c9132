/* SPDX-License-Identifier: BSD-3-Clause */
#include "faults/store.h"

#include <errno.h>
#include <string.h>

#include "backing/transfer.h"
#include "faults/scheduler.h"
#include "util/clock.h"

static struct store *store_of(struct backing *backing)
{
    return CONTAINER_OF(backing, struct store, backing);
}

void store_cut(const struct store *store, uint8_t disk[DISK_BYTES])
{
    uint64_t eighths_kept = scheduler_random(8);
    memcpy(disk, store->medium, DISK_BYTES);
    for (size_t i = 0; i < store->unsynced_count; i++)
        if (scheduler_random(8) < eighths_kept)
            memcpy(disk + store->unsynced[i].offset, store->unsynced[i].bytes, ATOM_BYTES);
}

/* A sync covers only what was over when it was asked for. One that fails loses that for good. */
static void settle(struct store *store, uint64_t before_call, bool keeps)
{
    size_t left = 0;
    for (size_t i = 0; i < store->unsynced_count; i++) {
        const struct unsynced *atom = &store->unsynced[i];
        if (atom->io || atom->over_at_call >= before_call)
            store->unsynced[left++] = *atom;
        else if (keeps)
            memcpy(store->medium + atom->offset, atom->bytes, ATOM_BYTES);
    }
    store->unsynced_count = left;
}

static void note_change(struct store *store, const struct backing_io *io, uint64_t offset,
                        uint64_t length)
{
    for (uint64_t at = round_down(offset, ATOM_BYTES); at < offset + length; at += ATOM_BYTES) {
        if (store->unsynced_count == MAX_UNSYNCED)
            settle(store, UINT64_MAX, true);
        struct unsynced *atom = &store->unsynced[store->unsynced_count++];
        atom->io = io;
        atom->offset = at;
        memcpy(atom->bytes, store->bytes + at, ATOM_BYTES);
    }
}

static void take_time(void)
{
    scheduler_sleep(scheduler_random(scheduler_random(3000) ? 300 * MICROSECOND : 15 * SECOND));
}

static ssize_t move_some(struct store *store, const struct backing_io *io)
{
    uint64_t offset = io->offset + io->progress, length = io->length - io->progress;
    if (!scheduler_random(8))
        length =
            min_u64(length, round_up(1 + scheduler_random(length), store->backing.sector_bytes));
    const struct iovec *part = io->parts;
    for (uint64_t done = 0, step; done < length; done += step, part++) {
        step = min_u64(part->iov_len, length - done);
        if (io->op == BACKING_READ)
            memcpy(part->iov_base, store->bytes + offset + done, step);
        else
            memcpy(store->bytes + offset + done, part->iov_base, step);
    }
    if (io->op == BACKING_WRITE)
        note_change(store, io, offset, length);
    return (ssize_t)length;
}

static int transfer(struct store *store, struct backing_io *io, int failure)
{
    for (bool is_over = false; !is_over; take_time()) {
        if (failure && scheduler_random(2))
            return failure;
        is_over = transfer_advance(io, scheduler_random(50) ? move_some(store, io) : -EAGAIN);
    }
    return failure ? failure : io->result;
}

static int clear(struct store *store, const struct backing_io *io, int failure)
{
    if (!scheduler_random(4))
        return -ENOTSUP;
    uint64_t length = failure ? round_down(scheduler_random(io->length), PAGE_BYTES) : io->length;
    memset(store->bytes + io->offset, 0, length);
    note_change(store, io, io->offset, length);
    take_time();
    return failure;
}

static void map(const struct store *store, const struct backing_io *io)
{
    for (uint64_t at = io->offset, end = at + io->length, length; at < end; at += length) {
        length = min_u64(PAGE_BYTES - at % PAGE_BYTES, end - at);
        const uint8_t *bytes = store->bytes + at;
        bool zero = !bytes[0] && !memcmp(bytes, bytes + 1, length - 1);
        if (!extent_list_add(io->extents, (struct extent){length, zero, zero}))
            return;
    }
}

static int perform(struct store *store, struct backing_io *io, uint64_t call)
{
    uint64_t odds = store->failure_odds * (io->op == BACKING_SYNC ? 20 : 1);
    bool fails = call == store->failing_call || (odds && !scheduler_random(odds));
    int failure = !fails ? 0 : scheduler_random(2) ? -EIO : -ENOSPC;
    store->failures += fails;
    store->has_failed_sync |= fails && io->op == BACKING_SYNC;
    take_time();
    if (io->op == BACKING_READ || io->op == BACKING_WRITE)
        return transfer(store, io, failure);
    if (io->op == BACKING_ZERO || io->op == BACKING_TRIM)
        return clear(store, io, failure);
    if (io->op == BACKING_SYNC)
        settle(store, call, !failure);
    else
        map(store, io);
    return failure;
}

static void *work(void *argument)
{
    struct store *store = argument;
    while (!store->is_closing) {
        struct backing_io *io = list_pop(&store->queue, struct backing_io, link);
        if (!io) {
            scheduler_await(&store->queue);
            continue;
        }
        uint64_t call = io->retries;
        io->retries = 0;
        io->result = perform(store, io, call);
        for (size_t i = store->unsynced_count; i--;) {
            if (store->unsynced[i].io == io) {
                store->unsynced[i].io = NULL;
                store->unsynced[i].over_at_call = store->calls;
            }
        }
        io->done(io);
    }
    return NULL;
}

static void submit(struct backing *backing, struct backing_io *io)
{
    struct store *store = store_of(backing);
    uint64_t end = io->offset + io->length;
    if (io->offset % backing->sector_bytes || end > backing->bytes ||
        (end % backing->sector_bytes && end != backing->bytes))
        scheduler_fail("the store was given a misaligned range");
    io->retries = ++store->calls; /* a field of the store's own, borrowed until the I/O starts */
    (scheduler_random(2) ? list_append : list_prepend)(&store->queue, &io->link);
    scheduler_announce(&store->queue);
}

static int start(struct backing *backing, struct error *error)
{
    struct store *store = store_of(backing);
    while (store->worker_count < STORE_WORKERS)
        store->workers[store->worker_count++] = scheduler_spawn(work, store);
    return 0;
}

static uint64_t measure(struct backing *backing)
{
    return store_of(backing)->real_bytes;
}

static void close_store(struct backing *backing)
{
    struct store *store = store_of(backing);
    if (!list_empty(&store->queue))
        scheduler_fail("the store was closed with I/O in flight");
    store->is_closing = true;
    scheduler_announce(&store->queue);
    while (store->worker_count)
        pthread_join(store->workers[--store->worker_count], NULL);
}

void store_init(struct store *store, uint64_t bytes, uint64_t sector_bytes)
{
    static const struct backing_type type = {
        .start = start, .submit = submit, .measure = measure, .close = close_store};
    store->backing = (struct backing){&type, bytes, sector_bytes, .can_trim = true, .method = ""};
    store->real_bytes = bytes;
    store->calls = store->failures = store->unsynced_count = 0;
    store->has_failed_sync = store->is_closing = false;
    list_init(&store->queue);
    memcpy(store->medium, store->bytes, DISK_BYTES);
}
