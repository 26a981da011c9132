/* SPDX-License-Identifier: BSD-3-Clause */
#include "disk_reader.h"

#include <errno.h>
#include <fcntl.h>
#include <semaphore.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "command.h"
#include "util/page.h"

struct remote_read {
    struct backing_io io;
    sem_t done;
};

static void log_faults(void *context, enum log_level level, const char *line)
{
    if (level <= LEVEL_WARNING)
        complain(0, "%s", line);
}

static int open_remote(struct disk_reader *reader, const char *name, struct error *error)
{
    static const struct logger logger = {.write = log_faults};
    struct backing_source source = {
        .name = name, .read_only = true, .logger = &logger, .only_looks = true};
    int failure = backing_open(&reader->remote, &source, error);
    if (failure)
        return failure;
    reader->bytes = reader->remote->bytes;
    return backing_start(reader->remote, error);
}

int disk_reader_open(struct disk_reader *reader, const char *name, struct error *error)
{
    *reader = (struct disk_reader){.descriptor = -1};
    struct stat status;
    if (stat(name, &status) || !(S_ISREG(status.st_mode) || S_ISBLK(status.st_mode)))
        return open_remote(reader, name, error);

    reader->descriptor = open(name, O_RDONLY | O_CLOEXEC);
    off_t end = reader->descriptor < 0 ? -1 : lseek(reader->descriptor, 0, SEEK_END);
    if (end < 0)
        return error_system(error, -errno, "cannot open %s", name);
    reader->bytes = (uint64_t)end;
    return 0;
}

void disk_reader_close(struct disk_reader *reader)
{
    backing_close(reader->remote);
    if (reader->descriptor >= 0)
        close(reader->descriptor);
}

static void on_read(struct backing_io *io)
{
    sem_post(&CONTAINER_OF(io, struct remote_read, io)->done);
}

static int read_remote_page(struct backing *remote, void *page, uint64_t offset)
{
    struct iovec part = {page, min_u64(PAGE_BYTES, remote->bytes - offset)};
    struct remote_read read = {.io = {.op = BACKING_READ,
                                      .offset = offset,
                                      .length = part.iov_len,
                                      .parts = &part,
                                      .part_count = 1,
                                      .done = on_read}};
    sem_init(&read.done, 0, 0);
    backing_submit(remote, &read.io);
    while (sem_wait(&read.done))
        continue;
    sem_destroy(&read.done);
    return read.io.result;
}

static int read_remote(struct backing *remote, uint8_t *buffer, uint64_t offset, size_t length)
{
    _Alignas(PAGE_BYTES) uint8_t page[PAGE_BYTES];
    for (size_t done = 0, part; done < length; done += part) {
        size_t skipped = (offset + done) % PAGE_BYTES;
        part = min_u64(length - done, PAGE_BYTES - skipped);
        int failure = read_remote_page(remote, page, offset + done - skipped);
        if (failure)
            return failure;
        memcpy(buffer + done, page + skipped, part);
    }
    return 0;
}

static int read_local(int descriptor, void *buffer, uint64_t offset, size_t length)
{
    ssize_t got = pread(descriptor, buffer, length, (off_t)offset);
    if (got < 0)
        return -errno;
    return (size_t)got == length ? 0 : -EIO;
}

int disk_reader_read(void *context, void *buffer, uint64_t offset, size_t length)
{
    struct disk_reader *reader = context;
    int failure = reader->remote ? read_remote(reader->remote, buffer, offset, length)
                                 : read_local(reader->descriptor, buffer, offset, length);
    if (!reader->failure)
        reader->failure = failure;
    return failure;
}
