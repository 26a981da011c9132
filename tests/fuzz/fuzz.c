/* SPDX-License-Identifier: BSD-3-Clause */
#include "fuzz/fuzz.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "util/unicode.h"

enum { DISK_BYTES = MIB + 777, MAX_PATHS = 16, PATIENCE_MS = 60000 };

static char folder[] = "/dev/shm/xrayd-fuzz-XXXXXX";
static char paths[MAX_PATHS][64];
static size_t path_count;

void fuzz_fail(const char *condition, const char *file, int line)
{
    fprintf(stderr, "%s:%d: it does not hold that %s\n", file, line, condition);
    abort();
}

static void check_line(void *context, enum log_level level, const char *line)
{
    require(unicode_is_plain(line));
}

const struct logger fuzz_logger = {.write = check_line};

static void remove_folder(void)
{
    for (size_t i = 0; i < path_count; i++)
        unlink(paths[i]);
    rmdir(folder);
}

const char *fuzz_path(const char *name)
{
    if (!path_count)
        require(mkdtemp(folder) && !atexit(remove_folder));
    require(path_count < MAX_PATHS);
    snprintf(paths[path_count], sizeof *paths, "%s/%s", folder, name);
    return paths[path_count++];
}

const char *fuzz_write(const char *path, const void *bytes, size_t length)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    require(fd >= 0 && write(fd, bytes, length) == (ssize_t)length && !close(fd));
    return path;
}

const char *fuzz_make_disk(const char *name)
{
    const char *path = fuzz_write(fuzz_path(name), "", 0);
    require(!truncate(path, DISK_BYTES));
    return path;
}

static int connect_when_listening(const char *path)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "%s", path);
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    require(fd >= 0);
    for (int waited_ms = 0; connect(fd, (struct sockaddr *)&address, sizeof address); waited_ms++)
        require(waited_ms < PATIENCE_MS && !poll(NULL, 0, 1));
    return fd;
}

void fuzz_converse(const char *path, const uint8_t *data, size_t size)
{
    static char answers[256 * KIB];
    struct pollfd link = {.fd = connect_when_listening(path), .events = POLLIN | POLLOUT};
    for (;;) {
        int ready = poll(&link, 1, PATIENCE_MS);
        require(ready);
        if (ready < 0)
            continue;
        if (link.revents & ~POLLOUT && recv(link.fd, answers, sizeof answers, 0) <= 0)
            break;
        if (!(link.revents & POLLOUT))
            continue;
        ssize_t sent = send(link.fd, data, size, MSG_DONTWAIT | MSG_NOSIGNAL);
        size_t step = sent >= 0 ? (size_t)sent : errno == EAGAIN ? 0 : size;
        data += step;
        size -= step;
        if (!size) {
            shutdown(link.fd, SHUT_WR);
            link.events = POLLIN;
        }
    }
    close(link.fd);
}
