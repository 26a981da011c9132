/* SPDX-License-Identifier: BSD-3-Clause */
#include "secret.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "util/unicode.h"

#define MAX_SECRET_BYTES MIB

static int read_whole(struct secret *secret, int fd, struct error *error)
{
    struct stat status;
    if (fstat(fd, &status))
        return error_system(error, -errno, "cannot read it");
    if (!S_ISREG(status.st_mode))
        return error_set(error, -EINVAL, "it is not a regular file");
    if (status.st_mode & (S_IROTH | S_IWOTH))
        return error_set(error, -EPERM, "it holds a secret but is open to all users; chmod o= it");
    if (!status.st_size || (uint64_t)status.st_size > MAX_SECRET_BYTES)
        return error_set(error, -EINVAL, "it is %s", status.st_size ? "over 1 MiB" : "empty");

    secret->bytes = calloc(1, status.st_size + 1);
    if (!secret->bytes)
        return error_set(error, -ENOMEM, "out of memory");
    secret->length = status.st_size;
    ssize_t got = read(fd, secret->bytes, secret->length);
    if (got < 0)
        return error_system(error, -errno, "cannot read it");
    return got == status.st_size ? 0 : error_set(error, -EAGAIN, "it changed while it was read");
}

int secret_read(struct secret *secret, const char *path, struct error *error)
{
    *secret = (struct secret){0};
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK); /* a FIFO must not hang a reload */
    if (fd < 0)
        return error_system(error, -errno, "%s", path);
    int failure = read_whole(secret, fd, error);
    close(fd);
    if (!failure)
        return 0;
    secret_free(secret);
    return error_prefix(error, failure, "%s: ", path);
}

void secret_free(struct secret *secret)
{
    if (secret->bytes)
        explicit_bzero(secret->bytes, secret->length);
    free(secret->bytes);
    *secret = (struct secret){0};
}

struct secret_lines secret_lines(struct secret *secret)
{
    static const char byte_order_mark[] = "\xef\xbb\xbf";
    size_t mark_bytes = strlen(byte_order_mark);
    bool has_mark = !strncmp(secret->bytes, byte_order_mark, mark_bytes);
    return (struct secret_lines){.rest = secret->bytes + (has_mark ? mark_bytes : 0)};
}

char *secret_next_line(struct secret_lines *lines)
{
    while (lines->rest) {
        char *line = unicode_trim(strsep(&lines->rest, "\n"));
        lines->number++;
        if (*line && *line != '#')
            return line;
    }
    return NULL;
}
