/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/warm.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "control/state_dir.h"
#include "util/folder.h"

enum { MAX_AGE_DAYS = 30, SECONDS_PER_DAY = 24 * 3600 };

static void close_found(struct warm *warm)
{
    if (warm->found)
        fclose(warm->found);
    warm->found = NULL;
}

static void ignore(struct warm *warm, const char *reason)
{
    log_line(warm->logger, LEVEL_WARNING, "export %s starts cold, ignoring %s: %s",
             volume_name(warm->volume), warm->path, reason);
    close_found(warm);
}

/* It gives NULL with errno set. A pipe in the file's place must not hold us up. */
static FILE *open_plainly(const char *path, int flags, const char *mode)
{
    int fd = open(path, flags | O_NONBLOCK | O_NOFOLLOW | O_CLOEXEC, 0600);
    FILE *file = fd < 0 ? NULL : fdopen(fd, mode);
    if (fd >= 0 && !file) {
        close(fd);
        errno = ENOMEM;
    }
    return file;
}

static int check_found(struct warm *warm, struct error *error)
{
    const struct warm_header *header = &warm->header;
    if (warm_file_read(warm->found, &warm->header, NULL, error))
        return -EINVAL;
    if (header->owner != warm->owner)
        return error_set(error, -ESTALE, "it was saved for another store");
    if (header->disk_bytes != volume_get_info(warm->volume).bytes)
        return error_set(error, -ESTALE, "it is stale: the store has another size now");
    if (header->saved_seconds < (uint64_t)(time(NULL) - MAX_AGE_DAYS * SECONDS_PER_DAY))
        return error_set(error, -ESTALE, "it is stale: over %d days old", MAX_AGE_DAYS);
    return 0;
}

void warm_open(struct warm *warm, struct volume *volume, const struct export_settings *export,
               const struct server_settings *server, const struct logger *logger)
{
    /* Only read-only exports can share a store. The others' files follow a change of name. */
    *warm = (struct warm){volume, logger, .owner = state_dir_hash(export->backing)};
    if (export->read_only)
        warm->owner += state_dir_hash(export->name);
    if (server->state_dir)
        warm->path = state_dir_path(server->state_dir, warm->owner, "warm");
    if (!warm->path || !server->warm_restart)
        return;

    struct error error;
    warm->found = open_plainly(warm->path, O_RDONLY, "r");
    if (!warm->found && errno != ENOENT)
        ignore(warm, strerror(errno));
    else if (warm->found && check_found(warm, &error))
        ignore(warm, error.text);
}

void warm_close(struct warm *warm)
{
    close_found(warm);
    free(warm->path);
}

uint64_t warm_former_pages(const struct warm *warm)
{
    return warm->found ? min_u64(warm->header.budget_pages, UINT64_C(1) << 40) : 0;
}

static int explain(int failure, struct error *error)
{
    if (failure == -ETIMEDOUT)
        return error_set(error, failure, "the store is stalled");
    return failure ? error_set(error, failure, "%s", strerror(-failure)) : 0;
}

static int remind(struct warm *warm, struct error *error)
{
    char uuid[UUID_TEXT_BYTES];
    struct memory_sink sink;
    int failure = explain(volume_identify(warm->volume, uuid), error);
    if (failure)
        return failure;
    if (*uuid && *warm->header.uuid && strcmp(uuid, warm->header.uuid) != 0)
        return error_set(error, -ESTALE, "it is stale: the store has another file system now");
    failure = explain(volume_begin_reminder(warm->volume, &sink), error);
    if (failure)
        return failure;
    failure = warm_file_read(warm->found, &warm->header, &sink, error);
    int ending = explain(volume_end_reminder(&sink), error);
    return failure ? failure : ending;
}

void warm_restore(struct warm *warm)
{
    struct error error;
    warm->may_save = warm->path;
    if (!warm->found)
        return;
    if (remind(warm, &error))
        ignore(warm, error.text);
    else
        log_line(warm->logger, LEVEL_INFO, "export %s refills its cache by %s",
                 volume_name(warm->volume), warm->path);
    close_found(warm);
}

static uint64_t count_bytes(const struct volume_stats *stats)
{
    uint64_t bytes = 0;
    for (enum request_type type = 0; type < REQUEST_TYPES; type++)
        bytes += stats->traffic.requests[type].bytes;
    return bytes;
}

/* A volume that has lost its store has dropped its cache, which says nothing of the next start. */
bool warm_has_news(const struct warm *warm)
{
    if (!warm->may_save || volume_get_info(warm->volume).is_lost)
        return false;
    struct volume_stats stats;
    volume_get_stats(warm->volume, &stats);
    return count_bytes(&stats) != warm->saved_traffic;
}

static int write_draft(struct warm *warm, FILE *file, uint64_t budget_pages)
{
    struct warm_header header = {warm->owner, volume_get_info(warm->volume).bytes, time(NULL),
                                 .budget_pages = budget_pages};
    int failure = volume_identify(warm->volume, header.uuid);
    if (failure)
        return failure;
    struct warm_writer writer;
    struct memory_sink sink = warm_file_begin(&writer, file, &header);
    failure = volume_recall(warm->volume, &sink);
    warm_file_end(&writer);
    if (!failure && (fflush(file) || fsync(fileno(file))))
        return -errno;
    return !failure && ferror(file) ? -EIO : failure;
}

static int replace_file(struct warm *warm, uint64_t budget_pages)
{
    char draft[PATH_MAX];
    if (snprintf(draft, sizeof draft, "%s.new", warm->path) >= (int)sizeof draft)
        return -ENAMETOOLONG;
    int failure = folder_prepare_for(draft);
    FILE *file = failure ? NULL : open_plainly(draft, O_WRONLY | O_CREAT | O_TRUNC, "w");
    if (!file)
        return failure ? failure : -errno;
    failure = write_draft(warm, file, budget_pages);
    fclose(file);
    if (!failure && rename(draft, warm->path))
        failure = -errno;
    if (failure)
        unlink(draft);
    return failure ? failure : folder_sync_entry(warm->path);
}

void warm_save(struct warm *warm)
{
    if (!warm_has_news(warm))
        return;
    struct volume_stats stats;
    struct error error;
    volume_get_stats(warm->volume, &stats);
    int failure = explain(replace_file(warm, stats.cache.budget_pages), &error);
    if (!failure)
        warm->saved_traffic = count_bytes(&stats);
    else if (!warm->has_failed)
        log_line(warm->logger, LEVEL_WARNING, "export %s: cannot save %s for a warm restart: %s",
                 volume_name(warm->volume), warm->path, error.text);
    warm->has_failed = failure;
}
