/* SPDX-License-Identifier: BSD-3-Clause */
/* Both ends of the control socket. Its path may be longer than a socket address allows. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

#include "config/location.h"

struct control_socket {
    int fd; /* listening, and non-blocking */
    char *path;
    struct file_identity file;
    uid_t owner; /* who made it: the server may run as another user by now */
};

/* Makes a socket of mode 0600, and its folder if that alone is missing. It replaces a socket that
 * nobody listens on, and nothing else. */
int control_socket_open(struct control_socket *control, const char *path, struct error *error);

/* The same with another mode, less the umask, for a host's own sockets. */
int control_socket_open_with(struct control_socket *control, const char *path, mode_t mode,
                             struct error *error);

/* Removes the file too, unless another has taken its place. */
void control_socket_close(struct control_socket *control);

/* Whether the peer of an accepted connection is the owner or root. */
bool control_socket_admits(const struct control_socket *control, int connection);

/* A blocking descriptor, or a negative errno. */
int control_socket_connect(const char *path);
