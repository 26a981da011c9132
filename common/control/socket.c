/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/socket.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "util/folder.h"

enum { OWNER_ONLY = 0600, FOLDER_MODE = 0755 };

/* Binds or connects. A path that is too long is reached through a descriptor of its folder. */
static int reach(int fd, const char *path, bool binding)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    const int room = sizeof address.sun_path;
    int folder = -1, length = snprintf(address.sun_path, room, "%s", path);
    if (length >= room && strchr(path, '/')) {
        char buffer[PATH_MAX];
        folder = open(folder_of(path, buffer), O_PATH | O_DIRECTORY | O_CLOEXEC);
        if (folder < 0)
            return -errno;
        length = snprintf(address.sun_path, room, "/proc/self/fd/%d%s", folder, strrchr(path, '/'));
    }
    const struct sockaddr *generic = (const struct sockaddr *)&address;
    int failure = 0;
    if (length >= room)
        failure = -ENAMETOOLONG;
    else if (binding ? bind(fd, generic, sizeof address) : connect(fd, generic, sizeof address))
        failure = -errno;
    if (folder >= 0)
        close(folder);
    return failure;
}

static int connect_with(const char *path, int flags)
{
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | flags, 0);
    if (fd < 0)
        return -errno;
    int failure = reach(fd, path, false);
    if (failure)
        close(fd);
    return failure ? failure : fd;
}

int control_socket_connect(const char *path)
{
    return connect_with(path, 0);
}

static int clear_path(const char *path, struct error *error)
{
    struct stat status;
    if (lstat(path, &status)) {
        char buffer[PATH_MAX];
        if (errno == ENOENT && (!mkdir(folder_of(path, buffer), FOLDER_MODE) || errno == EEXIST))
            return 0;
        return error_system(error, -errno, "cannot reach or create its folder");
    }
    if (!S_ISSOCK(status.st_mode))
        return error_set(error, -EEXIST, "something that is not a socket is there");

    int probe = connect_with(path, SOCK_NONBLOCK);
    if (probe >= 0)
        close(probe);
    if (probe >= 0 || probe == -EAGAIN)
        return error_set(error, -EADDRINUSE, "another server is listening there");
    if (probe != -ECONNREFUSED)
        return error_system(error, probe, "cannot tell whether the one there is in use");
    return unlink(path) ? error_system(error, -errno, "cannot remove the stale one") : 0;
}

static int listen_at(struct control_socket *control, const char *path, mode_t mode,
                     struct error *error)
{
    int failure = clear_path(path, error);
    if (failure)
        return failure;
    /* Linux gives the file the descriptor's mode, so it is never open to others, and we need not
     * touch the umask, which all threads share. */
    if (!(control->path = strdup(path)) ||
        (control->fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)) < 0 ||
        fchmod(control->fd, mode))
        return error_system(error, -errno, "cannot create it");
    failure = reach(control->fd, path, true);
    if (failure)
        return error_system(error, failure, "cannot create it");
    control->file = location_identify(path);
    return listen(control->fd, SOMAXCONN) ? error_system(error, -errno, "cannot listen") : 0;
}

int control_socket_open_with(struct control_socket *control, const char *path, mode_t mode,
                             struct error *error)
{
    *control = (struct control_socket){.fd = -1, .owner = geteuid()};
    int failure = listen_at(control, path, mode, error);
    if (failure)
        control_socket_close(control);
    return failure;
}

int control_socket_open(struct control_socket *control, const char *path, struct error *error)
{
    int failure = control_socket_open_with(control, path, OWNER_ONLY, error);
    return failure ? error_prefix(error, failure, "control socket %s: ", path) : 0;
}

void control_socket_close(struct control_socket *control)
{
    /* After a change of user this may fail, and the next server finds a stale socket. */
    if (control->path && location_same_file(control->file, location_identify(control->path)))
        unlink(control->path);
    if (control->fd >= 0)
        close(control->fd);
    free(control->path);
    *control = (struct control_socket){.fd = -1};
}

bool control_socket_admits(const struct control_socket *control, int connection)
{
    struct ucred peer;
    socklen_t length = sizeof peer;
    return !getsockopt(connection, SOL_SOCKET, SO_PEERCRED, &peer, &length) &&
           (peer.uid == control->owner || peer.uid == 0);
}
