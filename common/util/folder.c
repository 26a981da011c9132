/* SPDX-License-Identifier: BSD-3-Clause */
#include "util/folder.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

const char *folder_of(const char *path, char buffer[PATH_MAX])
{
    snprintf(buffer, PATH_MAX, "%s", path);
    return dirname(buffer);
}

int folder_sync_entry(const char *path)
{
    char buffer[PATH_MAX];
    int fd = open(folder_of(path, buffer), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    int failure = fd < 0 || fsync(fd) ? -errno : 0;
    if (fd >= 0)
        close(fd);
    return failure;
}

int folder_prepare_for(const char *path)
{
    char buffer[PATH_MAX];
    const char *folder = folder_of(path, buffer);
    if (mkdir(folder, 0700) == 0)
        return folder_sync_entry(folder);
    return errno != EEXIST || access(folder, W_OK | X_OK) ? -errno : 0;
}
