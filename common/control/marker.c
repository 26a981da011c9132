/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/marker.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "control/state_dir.h"
#include "util/folder.h"

enum { MARKER_VERSION = 1 };

int marker_open(struct marker *marker, const char *folder, const char *backing, struct error *error)
{
    *marker = (struct marker){0};
    if (!folder)
        return 0;
    char *path = state_dir_path(folder, state_dir_hash(backing), "dirty");
    if (!path)
        return error_set(error, -ENOMEM, "out of memory");
    marker->path = path;
    marker->is_set = access(path, F_OK) == 0;
    if (marker->is_set || errno == ENOENT)
        return 0;
    return error_system(error, -errno, "cannot look into the state-dir %s", folder);
}

void marker_close(struct marker *marker)
{
    free(marker->path);
}

int marker_check(const struct marker *marker, struct error *error)
{
    if (!marker->path)
        return 0;
    char buffer[PATH_MAX];
    int failure = folder_prepare_for(marker->path);
    return failure ? error_system(error, failure, "cannot write in the state-dir %s",
                                  folder_of(marker->path, buffer))
                   : 0;
}

int marker_set(struct marker *marker, const char *export_name, struct error *error)
{
    if (!marker->path || marker->is_set)
        return 0;
    int fd = open(marker->path, O_WRONLY | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
    if (fd < 0)
        return error_system(error, -errno, "cannot create %s", marker->path);
    bool is_written =
        dprintf(fd, "xrayd dirty marker %d\nexport %s\n", MARKER_VERSION, export_name) > 0;
    int failure = is_written && fsync(fd) == 0 ? folder_sync_entry(marker->path) : -errno;
    close(fd);
    marker->is_set = !failure;
    if (!failure)
        return 0;
    unlink(marker->path);
    return error_system(error, failure, "cannot write %s", marker->path);
}

int marker_clear(struct marker *marker, struct error *error)
{
    if (!marker->is_set)
        return 0;
    if (unlink(marker->path) && errno != ENOENT)
        return error_system(error, -errno, "cannot remove %s", marker->path);
    marker->is_set = false;
    int failure = folder_sync_entry(marker->path);
    return failure ? error_system(error, failure, "cannot remove %s for good", marker->path) : 0;
}
