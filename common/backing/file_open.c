/* SPDX-License-Identifier: BSD-3-Clause */
#include "backing/file_open.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <limits.h>
#include <linux/fs.h>
#include <stdalign.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "util/page.h"

static bool same_file(const struct stat *a, const struct stat *b)
{
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

static bool names_file(const char *attribute, const struct stat *file)
{
    char path[PATH_MAX + 1];
    FILE *stream = fopen(attribute, "re");
    if (!stream)
        return false;
    size_t length = fread(path, 1, sizeof path, stream);
    fclose(stream);
    if (!length)
        return false;
    path[length - 1] = '\0'; /* over the newline */
    struct stat named;
    return stat(path, &named) == 0 && same_file(&named, file);
}

/* The loop driver takes no lock, so its writes would go on behind the cache. */
static int refuse_if_behind_loop(const char *path, const struct stat *file, struct error *error)
{
    glob_t loops;
    if (glob("/sys/block/loop*/loop/backing_file", 0, NULL, &loops))
        return 0;
    int failure = 0;
    for (size_t i = 0; i < loops.gl_pathc && !failure; i++) {
        const char *device = loops.gl_pathv[i] + strlen("/sys/block/");
        if (names_file(loops.gl_pathv[i], file))
            failure = error_set(error, -EBUSY,
                                "%s is in use: it is behind the loop device /dev/%.*s and may be "
                                "mounted; unmount it and detach that first",
                                path, (int)strcspn(device, "/"), device);
    }
    globfree(&loops);
    return failure;
}

static int lock_file(int fd, const struct backing *backing, const struct backing_source *source,
                     struct error *error)
{
    struct flock whole = {.l_type = backing->read_only ? F_RDLCK : F_WRLCK, .l_whence = SEEK_SET};
    if (fcntl(fd, F_OFD_SETLK, &whole) == 0)
        return 0;
    if (errno == EAGAIN || errno == EACCES)
        return error_set(error, -EBUSY,
                         "%s is in use: another server, export or virtual machine has locked it",
                         source->name);
    log_line(source->logger, LEVEL_WARNING,
             "%s cannot be locked (%s); make sure that nothing else uses it", source->name,
             strerror(errno));
    return 0;
}

static void settle_for_reading(struct backing *backing, const struct backing_source *source,
                               int cause)
{
    backing->read_only = true;
    log_line(source->logger, LEVEL_WARNING, "%s cannot be written (%s); serving it read-only",
             source->name, strerror(cause));
}

static int open_buffered(struct open_file *file, struct backing *backing,
                         const struct backing_source *source, struct error *error)
{
    int flags = O_CLOEXEC | (file->is_device ? O_EXCL : 0);
    file->buffered = open(source->name, flags | (source->read_only ? O_RDONLY : O_RDWR));
    int cause = errno;
    if (file->buffered < 0 && (cause == EACCES || cause == EROFS || cause == EPERM)) {
        file->buffered = open(source->name, flags | O_RDONLY);
        if (file->buffered >= 0)
            settle_for_reading(backing, source, cause);
    }
    if (file->buffered >= 0)
        return 0;
    if (errno == EBUSY)
        return error_set(
            error, -EBUSY,
            "%s is in use: it is mounted, or another server, export or driver holds it",
            source->name);
    return error_system(error, -errno, "cannot open %s", source->name);
}

static int describe_device(int fd, struct backing *backing, const struct backing_source *source,
                           struct error *error)
{
    uint64_t bytes;
    int sector_bytes, write_protected = 0;
    unsigned short rotational = 0;
    if (ioctl(fd, BLKGETSIZE64, &bytes) || ioctl(fd, BLKSSZGET, &sector_bytes))
        return error_system(error, -errno, "cannot get the size of %s", source->name);
    backing->bytes = bytes;
    backing->sector_bytes = (uint64_t)sector_bytes;
    backing->rotational = ioctl(fd, BLKROTATIONAL, &rotational) == 0 && rotational;
    if (!backing->read_only && ioctl(fd, BLKROGET, &write_protected) == 0 && write_protected)
        settle_for_reading(backing, source, EROFS);

    uint64_t nothing[2] = {0, 0};
    backing->can_trim = ioctl(fd, BLKDISCARD, nothing) == 0 || errno != EOPNOTSUPP;
    return 0;
}

/* 0 if the file system says that it has no direct I/O. */
static uint64_t direct_alignment(int fd)
{
#ifdef STATX_DIOALIGN
    struct statx status;
    if (statx(fd, "", AT_EMPTY_PATH, STATX_DIOALIGN, &status) == 0 &&
        (status.stx_mask & STATX_DIOALIGN))
        return max_u64(status.stx_dio_offset_align, status.stx_dio_mem_align);
#endif
    return PAGE_BYTES;
}

static int claim_image(int fd, const struct stat *status, struct backing *backing,
                       const struct backing_source *source, struct error *error)
{
    backing->bytes = (uint64_t)status->st_size;
    backing->sector_bytes = direct_alignment(fd);
    backing->can_trim = true;
    int failure = lock_file(fd, backing, source, error);
    return failure ? failure : refuse_if_behind_loop(source->name, status, error);
}

/* Returns the descriptor. Some file systems accept the flag and then refuse every read. */
static int open_direct(const char *path, const struct stat *status, const struct backing *backing)
{
    if (!backing->sector_bytes || backing->sector_bytes > PAGE_BYTES)
        return -EINVAL;
    int fd = open(path, O_CLOEXEC | O_DIRECT | (backing->read_only ? O_RDONLY : O_RDWR));
    if (fd < 0)
        return -errno;
    alignas(PAGE_BYTES) char page[PAGE_BYTES];
    struct stat again;
    int failure = 0;
    if (fstat(fd, &again) || !same_file(&again, status))
        failure = -ESTALE;
    else if (pread(fd, page, backing->sector_bytes, 0) < 0 && errno == EINVAL)
        failure = -EINVAL;
    if (failure)
        close(fd);
    return failure ? failure : fd;
}

static void try_direct(struct open_file *file, const struct stat *status, struct backing *backing,
                       const struct backing_source *source)
{
    int fd = open_direct(source->name, status, backing);
    if (fd >= 0) {
        file->direct = fd;
        return;
    }
    backing->sector_bytes = 1;
    log_line(source->logger, LEVEL_WARNING,
             "%s refuses O_DIRECT (%s); falling back to buffered I/O, so this host's page cache "
             "holds a second copy",
             source->name, strerror(-fd));
}

int file_open(struct open_file *file, struct backing *backing, const struct backing_source *source,
              struct error *error)
{
    *file = (struct open_file){.buffered = -1, .direct = -1};
    struct stat status;
    if (stat(source->name, &status))
        return error_system(error, -errno, "cannot open %s", source->name);
    file->is_device = S_ISBLK(status.st_mode);
    if (!file->is_device && !S_ISREG(status.st_mode))
        return error_set(error, -EINVAL, "%s is %s a regular file or a block device", source->name,
                         S_ISDIR(status.st_mode) ? "a directory, not" : "not");

    backing->read_only = source->read_only;
    int failure = open_buffered(file, backing, source, error);
    if (!failure && fstat(file->buffered, &status))
        failure = error_system(error, -errno, "cannot examine %s", source->name);
    if (!failure)
        failure = file->is_device ? describe_device(file->buffered, backing, source, error)
                                  : claim_image(file->buffered, &status, backing, source, error);
    if (failure) {
        file_close(file);
        return failure;
    }

    /* The kernel's read-ahead would race with direct writes to the pages that it reads. */
    posix_fadvise(file->buffered, 0, 0, POSIX_FADV_RANDOM);
    try_direct(file, &status, backing, source);
    return 0;
}

void file_close(struct open_file *file)
{
    if (file->direct >= 0)
        close(file->direct);
    if (file->buffered >= 0)
        close(file->buffered);
    file->direct = file->buffered = -1;
}
