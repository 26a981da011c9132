/* SPDX-License-Identifier: BSD-3-Clause */
#include "engine/fake_store.h"

#include <stdlib.h>

#include "backing/workers.h"
#include "support/checker.h"
#include "support/harness.h"
#include "util/page.h"
#include "util/thread.h"

static struct fake_store *store_of(struct backing *backing)
{
    return CONTAINER_OF(backing, struct fake_store, backing);
}

static bool changes_bytes(const struct backing_io *io)
{
    return io->op == BACKING_WRITE || io->op == BACKING_ZERO || io->op == BACKING_TRIM;
}

static bool may_run_together(const struct backing_io *a, const struct backing_io *b)
{
    if (a->op == BACKING_SYNC || b->op == BACKING_SYNC)
        return a->op != b->op;
    if (a->op == BACKING_EXTENTS || b->op == BACKING_EXTENTS)
        return true;
    return !(changes_bytes(a) || changes_bytes(b)) ||
           !runs_overlap(pages_touched(a->offset, a->length), pages_touched(b->offset, b->length));
}

static void check_contract(struct fake_store *store, const struct backing_io *io)
{
    uint64_t sector_bytes = store->backing.sector_bytes, end = io->offset + io->length;
    if (io->offset % sector_bytes || (end % sector_bytes && end != store->backing.bytes) ||
        end > store->backing.bytes)
        ck_abort_msg("operation %d is misaligned or out of range", io->op);
    list_for_each(at, &store->in_flight)
        if (!may_run_together(io, CONTAINER_OF(at, struct backing_io, link)))
            ck_abort_msg("operation %d races with another", io->op);
}

static void copy_parts(struct fake_store *store, const struct backing_io *io, size_t part_count)
{
    uint8_t *at = store->bytes + io->offset;
    for (size_t i = 0; i < part_count; at += io->parts[i++].iov_len) {
        if (io->op == BACKING_READ)
            memcpy(io->parts[i].iov_base, at, io->parts[i].iov_len);
        else
            memcpy(at, io->parts[i].iov_base, io->parts[i].iov_len);
    }
}

/* Every page of zeroes is a hole. */
static void list_extents(const struct fake_store *store, const struct backing_io *io)
{
    for (uint64_t at = io->offset, end = at + io->length, length; at < end; at += length) {
        length = min_u64(PAGE_BYTES - at % PAGE_BYTES, end - at);
        const uint8_t *bytes = store->bytes + at;
        bool zero = !bytes[0] && !memcmp(bytes, bytes + 1, length - 1);
        if (!extent_list_add(io->extents, (struct extent){length, zero, zero}))
            return;
    }
}

static int perform(struct backing *backing, struct backing_io *io)
{
    struct fake_store *store = store_of(backing);
    LOCK_SCOPE(&store->lock);
    check_contract(store, io);
    list_append(&store->in_flight, &io->link);
    int failure = store->ops[io->op].failure;
    if (io->op == BACKING_READ && !failure)
        copy_parts(store, io, io->part_count);
    else if (io->op == BACKING_SYNC && !failure)
        memcpy(store->durable, store->bytes, backing->bytes);

    store->ops[io->op].started++;
    pthread_cond_broadcast(&store->changed);
    while (store->ops[io->op].held)
        pthread_cond_wait(&store->changed, &store->lock);

    if (io->op == BACKING_WRITE)
        copy_parts(store, io, failure ? io->part_count / 2 : io->part_count);
    else if (changes_bytes(io) && !failure)
        memset(store->bytes + io->offset, 0, io->length);
    else if (io->op == BACKING_EXTENTS)
        list_extents(store, io);
    list_remove(&io->link);
    return failure;
}

static int start(struct backing *backing, struct error *error)
{
    return workers_start(&store_of(backing)->workers, backing, perform);
}

static void submit(struct backing *backing, struct backing_io *io)
{
    workers_submit(store_of(backing)->workers, io);
}

static void close_store(struct backing *backing)
{
    workers_stop(store_of(backing)->workers);
}

struct fake_store *fake_store_create(uint64_t bytes, uint64_t sector_bytes)
{
    static const struct backing_type type = {
        .start = start, .submit = submit, .close = close_store};
    struct fake_store *store = test_allocate(sizeof *store);
    store->backing =
        (struct backing){&type, bytes, sector_bytes, .can_trim = true, .method = "fake"};
    store->bytes = memcpy(test_allocate(bytes), random_bytes(bytes, 0), bytes);
    store->durable = memcpy(test_allocate(bytes), store->bytes, bytes);
    pthread_mutex_init(&store->lock, NULL);
    pthread_cond_init(&store->changed, NULL);
    list_init(&store->in_flight);
    return store;
}

void fake_store_hold(struct fake_store *store, enum backing_op op, bool held)
{
    LOCK_SCOPE(&store->lock);
    store->ops[op].held = held;
    pthread_cond_broadcast(&store->changed);
}

void fake_store_fail(struct fake_store *store, enum backing_op op, int failure)
{
    LOCK_SCOPE(&store->lock);
    store->ops[op].failure = failure;
}

uint64_t fake_store_started(struct fake_store *store, enum backing_op op)
{
    LOCK_SCOPE(&store->lock);
    return store->ops[op].started;
}

void fake_store_await(struct fake_store *store, enum backing_op op, uint64_t started)
{
    LOCK_SCOPE(&store->lock);
    while (store->ops[op].started < started)
        pthread_cond_wait(&store->changed, &store->lock);
}
