/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The speed limit: floor SOCKET BYTES
 *
 * An NBD server with no logic. It serves BYTES of its own memory to one client at a time, and
 * answers each batch of reads with one write.
 */
#include <signal.h>
#include <sys/uio.h>
#include <unistd.h>

#include "nbd_wire.h"

enum { BATCH = 256, OPTION_BYTES_MAX = 4096 };

struct disk {
    char *data;
    uint64_t bytes;
};

static bool shake_hands(int fd, const struct disk *disk)
{
    char ignored[OPTION_BYTES_MAX];
    if (!send_all(fd, GREETING, GREETING_BYTES) || !receive_all(fd, ignored, sizeof(uint32_t)))
        return false;

    struct wire_option ask;
    while (receive_all(fd, &ask, sizeof ask) && be32toh(ask.length) <= sizeof ignored &&
           receive_all(fd, ignored, be32toh(ask.length))) {
        if (be32toh(ask.option) == OPTION_EXPORT_NAME) {
            struct wire_export export = {htobe64(disk->bytes), htobe16(EXPORT_HAS_FLAGS)};
            return send_all(fd, &export, sizeof export);
        }
        struct wire_option_reply refusal = {htobe64(OPTION_REPLY_MAGIC), ask.option,
                                            htobe32(OPTION_UNSUPPORTED), 0};
        if (!send_all(fd, &refusal, sizeof refusal))
            break;
    }
    return false;
}

static bool answer(int fd, const struct disk *disk, const struct wire_request *asks, size_t count)
{
    struct wire_reply replies[BATCH];
    struct iovec parts[2 * BATCH];
    for (size_t i = 0; i < count; i++) {
        uint64_t offset = be64toh(asks[i].offset), length = be32toh(asks[i].length);
        if (be16toh(asks[i].command) != COMMAND_READ || offset > disk->bytes ||
            length > disk->bytes - offset)
            return false;
        replies[i] = (struct wire_reply){htobe32(REPLY_MAGIC), 0, asks[i].cookie};
        parts[2 * i] = (struct iovec){&replies[i], sizeof *replies};
        parts[2 * i + 1] = (struct iovec){disk->data + offset, length};
    }
    return writev(fd, parts, 2 * count) > 0;
}

static void serve(int fd, const struct disk *disk)
{
    struct wire_request asks[BATCH];
    for (ssize_t got; (got = read(fd, asks, sizeof asks)) > 0;) {
        size_t count = (got + sizeof *asks - 1) / sizeof *asks;
        if (!receive_all(fd, (char *)asks + got, count * sizeof *asks - got) ||
            !answer(fd, disk, asks, count))
            return;
    }
}

int main(int argc, char **argv)
{
    if (argc != 3)
        errx(EXIT_FAILURE, "usage: floor SOCKET BYTES");
    struct disk disk = {.bytes = strtoull(argv[2], NULL, 10)};
    disk.data = malloc(disk.bytes);
    if (!disk.data)
        err(EXIT_FAILURE, "%s bytes", argv[2]);
    memset(disk.data, 'x', disk.bytes);
    signal(SIGPIPE, SIG_IGN);

    struct sockaddr_un address = unix_address(argv[1]);
    int listener = socket(AF_UNIX, SOCK_STREAM, 0);
    if (bind(listener, (struct sockaddr *)&address, sizeof address) || listen(listener, SOMAXCONN))
        err(EXIT_FAILURE, "%s", argv[1]);
    for (int fd; (fd = accept(listener, NULL, NULL)) >= 0; close(fd))
        if (shake_hands(fd, &disk))
            serve(fd, &disk);
    err(EXIT_FAILURE, "accept");
}
