/* SPDX-License-Identifier: BSD-3-Clause */
#include "daemon/wire.h"

#include <netinet/in.h>
#include <stdio.h>
#include <sys/un.h>
#include <unistd.h>

#include "util/endian.h"

static int connect_to(const void *address, socklen_t length)
{
    int fd = socket(((const struct sockaddr *)address)->sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    ck_assert_int_eq(connect(fd, address, length), 0);
    return fd;
}

int wire_connect_unix(const char *path)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "%s", path);
    return connect_to(&address, sizeof address);
}

int wire_connect_port(int port)
{
    struct sockaddr_in address = {
        .sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
    return connect_to(&address, sizeof address);
}

void wire_send(int fd, const void *bytes, size_t length)
{
    ck_assert_int_eq(send(fd, bytes, length, MSG_NOSIGNAL), length);
}

void wire_receive(int fd, void *bytes, size_t length)
{
    ck_assert_int_eq(length ? recv(fd, bytes, length, MSG_WAITALL) : 0, length);
}

void wire_await_end(int fd)
{
    char skipped[4096];
    while (recv(fd, skipped, sizeof skipped, 0) > 0)
        continue;
    close(fd);
}

int wire_open_nbd(struct server server)
{
    static const char choice[] = "\0\0\0\3IHAVEOPT\0\0\0\1\0\0\0\0";
    uint8_t greeting[18], description[10];
    int fd = wire_connect_unix(server.socket);
    wire_receive(fd, greeting, sizeof greeting);
    wire_send(fd, choice, sizeof choice - 1);
    wire_receive(fd, description, sizeof description);
    return fd;
}

void wire_send_nbd_request(int fd, uint16_t command, uint64_t offset, uint32_t length)
{
    uint8_t request[28] = {0x25, 0x60, 0x95, 0x13};
    store_be16(request + 6, command);
    store_be64(request + 16, offset);
    store_be32(request + 24, length);
    wire_send(fd, request, sizeof request);
}

uint32_t wire_receive_nbd_reply(int fd)
{
    uint8_t reply[16];
    wire_receive(fd, reply, sizeof reply);
    ck_assert_uint_eq(load_be32(reply), 0x67446698);
    return load_be32(reply + 4);
}
