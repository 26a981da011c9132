/* SPDX-License-Identifier: BSD-3-Clause */
/* A file or a block device as a backing store. Reads and writes go through io_uring where there is
 * one; all else, which would block there too, goes to worker threads. */
#include <errno.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "backing/file_open.h"
#include "backing/ring.h"
#include "backing/transfer.h"
#include "backing/workers.h"

struct file_store {
    struct backing backing;
    struct open_file file;
    const struct logger *logger;
    bool use_ring;
    struct ring *ring;
    struct workers *workers;
};

static struct file_store *store_of(struct backing *backing)
{
    return CONTAINER_OF(backing, struct file_store, backing);
}

static int data_fd(const struct file_store *store)
{
    return store->file.direct >= 0 ? store->file.direct : store->file.buffered;
}

static bool ends_in_partial_sector(const struct file_store *store, const struct backing_io *io)
{
    return io->length % store->backing.sector_bytes != 0;
}

/* O_DIRECT could write an image's odd tail only by making the file longer. */
static int transfer(struct file_store *store, struct backing_io *io)
{
    if (!ends_in_partial_sector(store, io))
        return transfer_blocking(io, data_fd(store));
    struct iovec *tail = &io->parts[--io->part_count];
    int failure = io->part_count ? transfer_blocking(io, data_fd(store)) : 0;
    io->parts = tail;
    io->part_count = 1;
    return failure ? failure : transfer_blocking(io, store->file.buffered);
}

/* Devices and file systems have several ways to say that they lack an operation. */
static int space_result(int returned)
{
    if (returned == 0)
        return 0;
    return errno == ENOSYS || errno == ENODEV || errno == ENOTTY || errno == EINVAL ? -ENOTSUP
                                                                                    : -errno;
}

static int change_space(struct file_store *store, int mode, const struct backing_io *io)
{
    return space_result(fallocate(store->file.buffered, mode | FALLOC_FL_KEEP_SIZE,
                                  (off_t)io->offset, (off_t)io->length));
}

static int zero(struct file_store *store, const struct backing_io *io)
{
    int result = io->may_trim ? change_space(store, FALLOC_FL_PUNCH_HOLE, io) : -ENOTSUP;

    /* For a device, the kernel may do this one by writing. */
    if (result == -ENOTSUP && !(io->fast && store->file.is_device))
        result = change_space(store, FALLOC_FL_ZERO_RANGE, io);
    return result;
}

static int trim(struct file_store *store, const struct backing_io *io)
{
    if (!store->file.is_device)
        return change_space(store, FALLOC_FL_PUNCH_HOLE, io);
    uint64_t range[2] = {io->offset, io->length};
    return space_result(ioctl(store->file.buffered, BLKDISCARD, range));
}

/* Whatever is not known to be a hole counts as data. */
static struct extent extent_at(int fd, uint64_t offset, uint64_t end)
{
    off_t data = lseek(fd, (off_t)offset, SEEK_DATA);
    if (data < 0 && errno == ENXIO)
        data = (off_t)end;
    if (data > (off_t)offset)
        return (struct extent){min_u64((uint64_t)data, end) - offset, .hole = true, .zero = true};
    off_t hole = data < 0 ? -1 : lseek(fd, (off_t)offset, SEEK_HOLE);
    return (struct extent){.length = (hole > (off_t)offset ? min_u64((uint64_t)hole, end) : end) -
                                     offset};
}

static int list_extents(struct file_store *store, const struct backing_io *io)
{
    for (uint64_t at = io->offset, end = at + io->length; at < end;) {
        struct extent extent = extent_at(store->file.buffered, at, end);
        if (!extent_list_add(io->extents, extent))
            break;
        at += extent.length;
    }
    return 0;
}

static int perform(struct backing *backing, struct backing_io *io)
{
    struct file_store *store = store_of(backing);
    switch (io->op) {
    case BACKING_READ:
    case BACKING_WRITE:
        return transfer(store, io);
    case BACKING_SYNC:
        return fdatasync(store->file.buffered) ? -errno : 0;
    case BACKING_ZERO:
        return zero(store, io);
    case BACKING_TRIM:
        return trim(store, io);
    case BACKING_EXTENTS:
        return list_extents(store, io);
    }
    return -EINVAL;
}

static void choose_method(struct file_store *store, int ring_failure)
{
    static const char *const methods[2][2] = {
        {"threads, buffered", "threads, O_DIRECT"},
        {"io_uring, buffered", "io_uring, O_DIRECT"},
    };
    store->use_ring = !ring_failure;
    store->backing.method = methods[store->use_ring][store->file.direct >= 0];
    if (ring_failure)
        log_line(store->logger, LEVEL_WARNING,
                 "io_uring is not available (%s); falling back to threads with pread and pwrite",
                 strerror(-ring_failure));
}

static bool is_path(const char *name)
{
    return name[0] == '/' || !strstr(name, "://");
}

static int open_store(struct backing **result, const struct backing_source *source,
                      struct error *error)
{
    struct file_store *store = calloc(1, sizeof *store);
    if (!store)
        return error_system(error, -ENOMEM, "cannot open %s", source->name);
    int failure = file_open(&store->file, &store->backing, source, error);
    if (failure) {
        free(store);
        return failure;
    }
    store->backing.type = &file_backing;
    store->logger = source->logger;
    choose_method(store, ring_probe());
    *result = &store->backing;
    return 0;
}

static int start_store(struct backing *backing, struct error *error)
{
    struct file_store *store = store_of(backing);
    int failure = workers_start(&store->workers, backing, perform);
    if (failure)
        return error_system(error, failure, "cannot start a thread");
    if (store->use_ring)
        choose_method(store, ring_start(&store->ring, data_fd(store)));
    return 0;
}

static void submit(struct backing *backing, struct backing_io *io)
{
    struct file_store *store = store_of(backing);
    bool is_transfer = io->op == BACKING_READ || io->op == BACKING_WRITE;
    if (store->ring && is_transfer && !ends_in_partial_sector(store, io))
        ring_submit(store->ring, io);
    else
        workers_submit(store->workers, io);
}

static uint64_t measure(struct backing *backing)
{
    off_t end = lseek(store_of(backing)->file.buffered, 0, SEEK_END);
    return end < 0 ? 0 : end;
}

static void close_store(struct backing *backing)
{
    struct file_store *store = store_of(backing);
    ring_stop(store->ring);
    workers_stop(store->workers);
    file_close(&store->file);
    free(store);
}

const struct backing_type file_backing = {
    .recognises = is_path,
    .open = open_store,
    .start = start_store,
    .submit = submit,
    .measure = measure,
    .close = close_store,
};
