/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/exports.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "control/arbiter.h"
#include "control/marker.h"
#include "control/warm.h"
#include "util/memory.h"
#include "util/thread.h"

struct export_entry {
    struct volume *volume;
    struct file_identity store; /* as it was opened: its path may name another by now */
    bool wanted;                /* by the configuration being applied */
    struct marker marker;
    struct warm warm;

    /* Under the lock. Only the manager changes the first four, so it reads them without. */
    struct list link;
    struct export_settings settings;
    bool removed;
    bool held; /* after an unclean stop */
    uint64_t clients;
};

struct exports {
    struct exports_host host;
    struct pool *pool;
    struct arbiter *arbiter;
    struct config config;
    bool started;

    pthread_mutex_t lock;
    struct list all; /* the removed ones, then the rest by name */
};

/* What one export of a new configuration needs, made ready so that the commit cannot fail. */
struct step {
    struct export_settings settings;
    struct export_entry *entry;
    bool opened;
};

static struct export_entry *entry_of(struct list *link)
{
    return CONTAINER_OF(link, struct export_entry, link);
}

static struct export_entry *find_by_name(struct exports *exports, const char *name)
{
    list_for_each(at, &exports->all)
        if (!entry_of(at)->removed && !strcmp(entry_of(at)->settings.name, name))
            return entry_of(at);
    return NULL;
}

static bool delays_writes(const struct export_settings *settings)
{
    return settings->tuning.write.policy != WRITE_THROUGH && !settings->read_only;
}

/* A marker that stays costs only a needless hold. */
static void unmark(struct exports *exports, struct export_entry *entry)
{
    struct error error;
    if (!entry->held && marker_clear(&entry->marker, &error))
        log_line(exports->host.logger, LEVEL_WARNING, "%s", error.text);
}

static void unmark_the_clean(struct exports *exports)
{
    list_for_each(at, &exports->all)
        if (!delays_writes(&entry_of(at)->settings) && !volume_is_dirty(entry_of(at)->volume))
            unmark(exports, entry_of(at));
}

/* Before the start it only tries the folder: a host may yet give up without closing us. */
static int mark(struct exports *exports, struct step *step, struct error *error)
{
    struct marker *marker = &step->entry->marker;
    if (!delays_writes(&step->settings))
        return 0;
    if (!marker->path && !delays_writes(&step->entry->settings))
        log_line(exports->host.logger, LEVEL_WARNING,
                 "export '%s' delays writes, but there is no state-dir, so after a crash its "
                 "clients could go on unaware of lost writes",
                 step->settings.name);
    int failure = marker->is_set ? 0 : marker_check(marker, error);
    return failure || !exports->started ? failure : marker_set(marker, step->settings.name, error);
}

static int close_entry(struct exports *exports, struct export_entry *entry)
{
    if (exports->config.server.warm_restart)
        warm_save(&entry->warm);
    warm_close(&entry->warm);
    arbiter_remove(exports->arbiter, entry->volume);
    int failure = volume_close(entry->volume);
    if (!failure)
        unmark(exports, entry);
    marker_close(&entry->marker);
    export_settings_free(&entry->settings);
    free(entry);
    return failure;
}

static int open_entry(struct exports *exports, struct step *step,
                      const struct server_settings *server, struct error *error)
{
    struct export_entry *entry = calloc(1, sizeof *entry);
    if (!entry)
        return error_set(error, -ENOMEM, "out of memory");
    int failure =
        volume_open(&entry->volume, &step->settings, exports->pool, exports->host.logger, error);
    if (!failure && arbiter_add(exports->arbiter, entry->volume)) {
        volume_close(entry->volume);
        failure = error_set(error, -ENOMEM, "out of memory");
    }
    if (failure) {
        free(entry);
        return failure;
    }
    list_init(&entry->link);
    entry->store = location_identify(step->settings.backing);
    step->entry = entry;
    step->opened = true;

    warm_open(&entry->warm, entry->volume, &step->settings, server, exports->host.logger);
    if (!exports->started)
        arbiter_suggest(exports->arbiter, entry->volume, warm_former_pages(&entry->warm));
    failure = marker_open(&entry->marker, server->state_dir, step->settings.backing, error);
    entry->held = entry->marker.is_set;
    if (entry->held)
        log_line(exports->host.logger, LEVEL_WARNING,
                 "export '%s' is held: it was delaying writes when it last stopped, and some may "
                 "be lost; stop its clients, then run 'xrayctl resume'",
                 step->settings.name);
    return failure || !exports->started ? failure : volume_start(entry->volume, error);
}

static bool has_store(const struct export_entry *entry, const char *backing,
                      struct file_identity identity)
{
    return *backing == '/' ? location_same_file(entry->store, identity)
                           : !strcmp(entry->settings.backing, backing);
}

/* A store is locked while it is open, and must have one cache. So an export that is renamed, or
 * added back before its clients have left, has to take over the volume that it had. */
static int adopt_or_open(struct exports *exports, struct step *step,
                         const struct server_settings *server, struct error *error)
{
    struct file_identity identity = location_identify(step->settings.backing);
    list_for_each(at, &exports->all) {
        struct export_entry *entry = entry_of(at);
        if (entry->wanted || !has_store(entry, step->settings.backing, identity))
            continue;
        struct export_settings former = entry->settings;
        former.backing = step->settings.backing;
        int failure = settings_check_change(SCOPE_EXPORT, &former, &step->settings, error);
        if (failure)
            return error_prefix(error, failure, "its backing is still open as '%s', and ",
                                former.name);
        entry->wanted = true;
        step->entry = entry;
        return 0;
    }
    return open_entry(exports, step, server, error);
}

static int keep_if_present(struct exports *exports, struct step *step, struct error *error)
{
    step->entry = find_by_name(exports, step->settings.name);
    if (!step->entry)
        return 0;
    step->entry->wanted = true;
    return settings_check_change(SCOPE_EXPORT, &step->entry->settings, &step->settings, error);
}

static int prepare(struct exports *exports, const struct config *config, struct step *steps,
                   struct error *error)
{
    list_for_each(at, &exports->all)
        entry_of(at)->wanted = false;
    for (size_t i = 0; i < config->export_count; i++) {
        if (export_settings_copy(&steps[i].settings, &config->exports[i]))
            return error_set(error, -ENOMEM, "out of memory");
        int failure = keep_if_present(exports, &steps[i], error);
        if (failure)
            return error_prefix(error, failure, "export '%s': ", config->exports[i].name);
    }
    /* Only now is it known which volumes are free to adopt. */
    for (size_t i = 0; i < config->export_count; i++) {
        int failure =
            steps[i].entry ? 0 : adopt_or_open(exports, &steps[i], &config->server, error);
        if (!failure)
            failure = mark(exports, &steps[i], error);
        if (failure)
            return error_prefix(error, failure, "export '%s': ", config->exports[i].name);
    }
    return 0;
}

static void roll_back(struct exports *exports, struct step *steps, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (steps[i].opened)
            close_entry(exports, steps[i].entry);
        export_settings_free(&steps[i].settings);
    }
}

static void publish(struct exports *exports, struct step *steps, size_t count)
{
    LOCK_SCOPE(&exports->lock);
    list_for_each(at, &exports->all)
        entry_of(at)->removed = !entry_of(at)->wanted;
    for (size_t i = 0; i < count; i++) {
        struct export_entry *entry = steps[i].entry;
        export_settings_free(&entry->settings);
        entry->settings = steps[i].settings;
        list_remove(&entry->link);
        list_append(&exports->all, &entry->link);
    }
}

static void divide_memory(struct exports *exports)
{
    if (exports->started)
        arbiter_divide(exports->arbiter, exports->config.server.cache_bytes);
}

static void commit(struct exports *exports, struct config *config, struct step *steps)
{
    struct config former = exports->config;
    exports->config = *config;
    *config = former;

    for (size_t i = 0; i < exports->config.export_count; i++) {
        if (steps[i].opened)
            continue;
        volume_follow_size(steps[i].entry->volume);
        volume_tune(steps[i].entry->volume, &steps[i].settings.tuning);
    }
    divide_memory(exports); /* before a client can reach a new volume */
    for (size_t i = 0; exports->started && i < exports->config.export_count; i++)
        warm_restore(&steps[i].entry->warm);
    publish(exports, steps, exports->config.export_count);
    exports_close_unused(exports);

    /* Bookkeeping shrinks with the cache, but the allocator would keep it. */
    if (exports->config.server.cache_bytes < former.server.cache_bytes)
        memory_trim();
}

static int apply(struct exports *exports, struct config *config, struct error *error)
{
    if (exports->config.export_count) {
        int failure =
            settings_check_change(SCOPE_SERVER, &exports->config.server, &config->server, error);
        if (failure)
            return failure;
    }
    struct step *steps = calloc(config->export_count, sizeof *steps);
    if (!steps)
        return error_set(error, -ENOMEM, "out of memory");
    int failure = prepare(exports, config, steps, error);
    if (failure)
        roll_back(exports, steps, config->export_count);
    else
        commit(exports, config, steps);
    unmark_the_clean(exports);
    free(steps);
    return failure;
}

int exports_apply(struct exports *exports, struct config *config, struct error *error)
{
    exports_close_unused(exports);
    int failure = apply(exports, config, error);
    config_free(config);
    return failure;
}

const struct config *exports_config(const struct exports *exports)
{
    return &exports->config;
}

struct exports *exports_create(const struct exports_host *host)
{
    struct exports *exports = calloc(1, sizeof *exports);
    if (!exports)
        return NULL;
    exports->host = *host;
    pthread_mutex_init(&exports->lock, NULL);
    list_init(&exports->all);
    if ((exports->pool = pool_create()) && (exports->arbiter = arbiter_create(exports->pool)))
        return exports;
    exports_destroy(exports);
    return NULL;
}

int exports_destroy(struct exports *exports)
{
    int first_failure = 0;
    while (!list_empty(&exports->all)) {
        int failure = close_entry(exports, entry_of(list_shift(&exports->all)));
        first_failure = first_failure ? first_failure : failure;
    }
    if (exports->arbiter)
        arbiter_destroy(exports->arbiter);
    pool_destroy(exports->pool);
    config_free(&exports->config);
    pthread_mutex_destroy(&exports->lock);
    free(exports);
    return first_failure;
}

int exports_start(struct exports *exports, struct error *error)
{
    list_for_each(at, &exports->all) {
        struct export_entry *entry = entry_of(at);
        int failure = volume_start(entry->volume, error);
        if (!failure && delays_writes(&entry->settings))
            failure = marker_set(&entry->marker, entry->settings.name, error);
        if (failure)
            return error_prefix(error, failure, "export '%s': ", entry->settings.name);
    }
    exports->started = true;
    divide_memory(exports);
    list_for_each(at, &exports->all)
        warm_restore(&entry_of(at)->warm);
    return 0;
}

static bool is_unused(struct exports *exports, const struct export_entry *entry)
{
    LOCK_SCOPE(&exports->lock);
    return entry->removed && !entry->clients;
}

/* Closing would lose what the store refuses, so such a volume stays open and goes on trying. */
static bool unlink_if_unused(struct exports *exports, struct export_entry *entry)
{
    if (!is_unused(exports, entry))
        return false;
    if (volume_is_dirty(entry->volume))
        volume_execute(entry->volume, &(struct request){.type = REQUEST_FLUSH});
    if (volume_is_dirty(entry->volume) && !volume_get_info(entry->volume).is_lost) {
        log_line(exports->host.logger, LEVEL_WARNING,
                 "the removed export '%s' stays open, as its store refuses its dirty pages",
                 entry->settings.name);
        return false;
    }
    LOCK_SCOPE(&exports->lock);
    list_remove(&entry->link);
    return true;
}

void exports_close_unused(struct exports *exports)
{
    bool closed_any = false;
    list_for_each(at, &exports->all) {
        struct export_entry *entry = entry_of(at);
        if (!unlink_if_unused(exports, entry))
            continue;
        log_line(exports->host.logger, LEVEL_INFO, "closing the removed export '%s'",
                 entry->settings.name);
        close_entry(exports, entry);
        closed_any = true;
    }
    if (closed_any)
        divide_memory(exports);
}

bool exports_compete(struct exports *exports)
{
    uint64_t volumes = 0, clients = 0;
    LOCK_SCOPE(&exports->lock);
    list_for_each(at, &exports->all) {
        volumes++;
        clients += entry_of(at)->clients;
    }
    return volumes > 1 && clients > 0;
}

void exports_rebalance(struct exports *exports)
{
    arbiter_rebalance(exports->arbiter);
}

uint64_t exports_save_interval_ns(struct exports *exports)
{
    const struct server_settings *server = &exports->config.server;
    if (!server->state_dir || !server->warm_restart)
        return 0;
    LOCK_SCOPE(&exports->lock);
    list_for_each(at, &exports->all)
        if (entry_of(at)->clients || warm_has_news(&entry_of(at)->warm))
            return server->warm_interval_ns;
    return 0;
}

void exports_save(struct exports *exports)
{
    list_for_each(at, &exports->all)
        warm_save(&entry_of(at)->warm);
}

void exports_probe(struct exports *exports)
{
    LOCK_SCOPE(&exports->lock);
    list_for_each(at, &exports->all)
        volume_is_dirty(entry_of(at)->volume);
}

static struct export_status status_of(struct exports *exports, const struct export_entry *entry)
{
    LOCK_SCOPE(&exports->lock);
    return (struct export_status){&entry->settings, entry->volume, entry->clients, entry->removed,
                                  entry->held};
}

int exports_inspect(struct exports *exports,
                    int (*visit)(void *context, const struct export_status *status), void *context)
{
    list_for_each(at, &exports->all) {
        struct export_status status = status_of(exports, entry_of(at));
        int result = visit(context, &status);
        if (result)
            return result;
    }
    return 0;
}

struct pool_usage exports_memory(struct exports *exports)
{
    return pool_usage(exports->pool);
}

static struct export_entry *find_lone(struct exports *exports)
{
    struct list *last = exports->all.prev;
    return last->prev == &exports->all || entry_of(last->prev)->removed ? entry_of(last) : NULL;
}

int exports_resume(struct exports *exports, const char *name, struct error *error)
{
    if (name && !find_by_name(exports, name))
        return error_set(error, -ENOENT, "there is no export '%.300s'", name);
    list_for_each(at, &exports->all) {
        struct export_entry *entry = entry_of(at);
        if (!entry->held || (name && strcmp(name, entry->settings.name)))
            continue;
        log_line(exports->host.logger, LEVEL_INFO, "export '%s' is resumed", entry->settings.name);
        LOCK_SCOPE(&exports->lock);
        entry->held = false;
    }
    unmark_the_clean(exports);
    return 0;
}

static struct export_entry *find_chosen(struct exports *exports, const char *name,
                                        struct error *error)
{
    struct export_entry *entry = *name ? find_by_name(exports, name) : find_lone(exports);
    if (!entry && !*name)
        error_set(error, -ENOENT, "there are several exports, so the client must name one");
    else if (!entry)
        error_set(error, -ENOENT, "there is no export named \"%.300s\"", name);
    return entry;
}

struct volume *exports_find(struct exports *exports, const char *name, struct error *error)
{
    struct export_entry *entry = find_chosen(exports, name, error);
    return entry ? entry->volume : NULL;
}

int exports_attach(struct exports *exports, const char *name, struct volume **volume,
                   struct error *error)
{
    LOCK_SCOPE(&exports->lock);
    struct export_entry *entry = find_chosen(exports, name, error);
    if (!entry)
        return -ENOENT;
    if (volume_get_info(entry->volume).is_lost)
        return error_set(error, -EBUSY, "export '%s' has lost the lock on its store",
                         entry->settings.name);
    if (entry->held)
        return error_set(error, -EBUSY,
                         "export '%s' is held after an unclean stop, until 'xrayctl resume'",
                         entry->settings.name);
    if (entry->clients++ == 0)
        exports->host.use_changed(exports->host.context);
    *volume = entry->volume;
    return 0;
}

void exports_detach(struct exports *exports, struct volume *volume)
{
    LOCK_SCOPE(&exports->lock);
    list_for_each(at, &exports->all) {
        if (entry_of(at)->volume != volume)
            continue;
        assert(entry_of(at)->clients > 0);
        if (--entry_of(at)->clients == 0)
            exports->host.use_changed(exports->host.context);
    }
}

int exports_list(struct exports *exports, int (*visit)(void *context, const char *name),
                 void *context)
{
    LOCK_SCOPE(&exports->lock);
    list_for_each(at, &exports->all) {
        int result = entry_of(at)->removed ? 0 : visit(context, entry_of(at)->settings.name);
        if (result)
            return result;
    }
    return 0;
}
