/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A client that costs almost nothing: lean SOCKET EXPORT BYTES CONNECTIONS SECONDS
 *
 * Reads random pages from the export's first BYTES, 32 at a time on each connection. One read
 * takes in all the replies that have arrived, and one write replaces their requests. It prints
 * how many reads were answered, and in how many seconds.
 */
#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <unistd.h>

#include "nbd_wire.h"
#include "util/clock.h"
#include "util/random.h"

enum { DEPTH = 32, READ_BYTES = 4096, REPLY_BYTES = sizeof(struct wire_reply) + READ_BYTES };
enum { CONNECTIONS_MAX = 1000, PATIENCE_MS = 60000 };

struct connection {
    int fd;
    uint64_t asked, received_bytes;
};

struct load {
    uint64_t pages, end_ns;
    struct random random;
};

static int open_export(const char *path, const char *name)
{
    struct sockaddr_un address = unix_address(path);
    int fd = socket(AF_UNIX, SOCK_STREAM, 0);
    if (connect(fd, (struct sockaddr *)&address, sizeof address))
        err(EXIT_FAILURE, "%s", path);

    char greeting[GREETING_BYTES];
    uint32_t flags = htobe32(FIXED_NEWSTYLE_NO_ZEROES);
    struct wire_option ask = {htobe64(OPTION_MAGIC), htobe32(OPTION_EXPORT_NAME),
                              htobe32(strlen(name))};
    struct wire_export export;
    if (!receive_all(fd, greeting, sizeof greeting) || !send_all(fd, &flags, sizeof flags) ||
        !send_all(fd, &ask, sizeof ask) || !send_all(fd, name, strlen(name)) ||
        !receive_all(fd, &export, sizeof export))
        errx(EXIT_FAILURE, "the server refused export '%s'", name);
    return fd;
}

static uint64_t in_flight(const struct connection *connection)
{
    return connection->asked - connection->received_bytes / REPLY_BYTES;
}

static void top_up(struct connection *connection, struct load *load)
{
    struct wire_request asks[DEPTH];
    size_t count = DEPTH - in_flight(connection);
    for (size_t i = 0; i < count; i++)
        asks[i] = (struct wire_request){
            .magic = htobe32(REQUEST_MAGIC),
            .command = htobe16(COMMAND_READ),
            .cookie = connection->asked++,
            .offset = htobe64(random_below(&load->random, load->pages) * READ_BYTES),
            .length = htobe32(READ_BYTES),
        };
    if (count && !send_all(connection->fd, asks, count * sizeof *asks))
        err(EXIT_FAILURE, "send");
}

/* A refused read has no data, so the replies after it would be out of step too. */
static void receive(struct connection *connection)
{
    static char input[DEPTH * REPLY_BYTES];
    ssize_t got = read(connection->fd, input, sizeof input);
    if (got <= 0)
        errx(EXIT_FAILURE, "the server hung up");

    size_t at = (REPLY_BYTES - connection->received_bytes % REPLY_BYTES) % REPLY_BYTES;
    for (; at + sizeof(struct wire_reply) <= (size_t)got; at += REPLY_BYTES) {
        const struct wire_reply *reply = (const void *)(input + at);
        if (be32toh(reply->magic) != REPLY_MAGIC || reply->error)
            errx(EXIT_FAILURE, "a read failed");
    }
    connection->received_bytes += got;
}

static void drive(struct connection *connections, size_t count, struct load *load)
{
    struct pollfd waiting[CONNECTIONS_MAX];
    for (size_t i = 0; i < count; i++) {
        waiting[i] = (struct pollfd){.fd = connections[i].fd, .events = POLLIN, .revents = POLLIN};
        top_up(&connections[i], load);
    }
    for (size_t busy = count; busy;) {
        /* A lone connection waits in read, and saves a system call. */
        if (count > 1 && poll(waiting, count, PATIENCE_MS) <= 0)
            errx(EXIT_FAILURE, "the server stopped answering");
        for (size_t i = 0; i < count; i++) {
            if (!waiting[i].revents)
                continue;
            receive(&connections[i]);
            if (clock_now_ns() < load->end_ns) {
                top_up(&connections[i], load);
            } else if (!in_flight(&connections[i])) {
                waiting[i].fd = -1;
                busy--;
            }
        }
    }
}

int main(int argc, char **argv)
{
    if (argc != 6)
        errx(EXIT_FAILURE, "usage: lean SOCKET EXPORT BYTES CONNECTIONS SECONDS");
    struct load load = {.pages = strtoull(argv[3], NULL, 10) / READ_BYTES};
    size_t count = strtoull(argv[4], NULL, 10);
    if (!load.pages || !count || count > CONNECTIONS_MAX)
        errx(EXIT_FAILURE, "it needs a page or more, and 1 to %d connections", CONNECTIONS_MAX);

    static struct connection connections[CONNECTIONS_MAX];
    for (size_t i = 0; i < count; i++)
        connections[i].fd = open_export(argv[1], argv[2]);

    uint64_t start_ns = clock_now_ns(), reads = 0;
    load.random = (struct random){start_ns}; /* so that no run repeats the one before */
    load.end_ns = start_ns + (uint64_t)(strtod(argv[5], NULL) * SECOND);
    drive(connections, count, &load);
    double seconds = (double)(clock_now_ns() - start_ns) / SECOND;

    struct wire_request bye = {htobe32(REQUEST_MAGIC), .command = htobe16(COMMAND_DISCONNECT)};
    for (size_t i = 0; i < count; i++) {
        reads += connections[i].asked;
        send_all(connections[i].fd, &bye, sizeof bye);
    }
    printf("%" PRIu64 " %f\n", reads, seconds);
    return EXIT_SUCCESS;
}
