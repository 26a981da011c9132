/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The little of NBD that floor.c and lean.c speak: the oldest way to choose an export, reads, and
 * simple replies. They share no code with the server that they measure. Fields are big-endian.
 */
#pragma once

#include <endian.h>
#include <err.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>

#define PACKED __attribute__((packed))
#define GREETING "NBDMAGICIHAVEOPT\0\3"
#define GREETING_BYTES (sizeof GREETING - 1)
#define OPTION_MAGIC 0x49484156454f5054ULL
#define OPTION_REPLY_MAGIC 0x3e889045565a9ULL
#define OPTION_UNSUPPORTED 0x80000001U

enum { REQUEST_MAGIC = 0x25609513, REPLY_MAGIC = 0x67446698 };
enum { FIXED_NEWSTYLE_NO_ZEROES = 3, OPTION_EXPORT_NAME = 1, EXPORT_HAS_FLAGS = 1 };
enum { COMMAND_READ = 0, COMMAND_DISCONNECT = 2 };

struct PACKED wire_option {
    uint64_t magic;
    uint32_t option, length;
};

struct PACKED wire_option_reply {
    uint64_t magic;
    uint32_t option, type, length;
};

struct PACKED wire_export {
    uint64_t bytes;
    uint16_t flags;
};

struct PACKED wire_request {
    uint32_t magic;
    uint16_t flags, command;
    uint64_t cookie, offset;
    uint32_t length;
};

struct PACKED wire_reply {
    uint32_t magic, error;
    uint64_t cookie;
};

static inline bool receive_all(int fd, void *data, size_t bytes)
{
    return !bytes || recv(fd, data, bytes, MSG_WAITALL) == (ssize_t)bytes;
}

static inline bool send_all(int fd, const void *data, size_t bytes)
{
    return send(fd, data, bytes, MSG_NOSIGNAL) == (ssize_t)bytes;
}

static inline struct sockaddr_un unix_address(const char *path)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (strlen(path) >= sizeof address.sun_path)
        errx(EXIT_FAILURE, "%s: too long for a socket's path", path);
    memcpy(address.sun_path, path, strlen(path) + 1);
    return address;
}
