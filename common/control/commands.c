/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/commands.h"

#include <errno.h>
#include <string.h>

#include "control/insight.h"
#include "control/report.h"
#include "control/supervisor.h"
#include "util/clock.h"

static int refuse_guards(const struct config *config, struct error *error)
{
    const struct config_option *guard = settings_find_guard(SCOPE_SERVER, &config->server, ~0U);
    for (size_t i = 0; i < config->export_count && !guard; i++)
        guard = settings_find_guard(SCOPE_EXPORT, &config->exports[i], ~0U);
    if (!guard)
        return 0;
    return error_set(error, -ENOTSUP,
                     "%s restricts access, and only xrayd enforces it; under nbdkit, use its own "
                     "TLS options and its ip filter instead",
                     guard->key);
}

int commands_apply(struct command_target *target, struct config *config, struct error *error)
{
    const struct engine_host *host = target->host;
    int failure = host ? host->prepare(host->context, config, error) : refuse_guards(config, error);
    if (failure) {
        config_free(config);
        return failure;
    }
    failure = exports_apply(target->exports, config, error);
    if (host)
        (failure ? host->abandon : host->commit)(host->context);
    return failure;
}

static int reload(struct command_target *target, struct error *error)
{
    struct config config;
    int failure = config_source_load(target->source, &config, error);
    return failure ? failure : commands_apply(target, &config, error);
}

int commands_reload(struct command_target *target, struct error *error)
{
    supervisor_tell_reloading();
    int failure = reload(target, error);
    supervisor_tell_ready(failure ? error->text : NULL);
    if (failure) {
        error_prefix(error, failure, "reload refused, nothing changed: ");
        log_line(&target->logger, LEVEL_ERROR, "%s", error->text);
    } else {
        const char *file = config_source_file(target->source);
        log_line(&target->logger, LEVEL_INFO, "reloaded %s", file ? file : "the arguments");
    }
    return failure;
}

static json_t *run_reload(struct command_target *target, json_t *request, struct error *error)
{
    return commands_reload(target, error) ? NULL : json_object();
}

json_t *commands_report(struct command_target *target)
{
    const struct engine_host *host = target->host;
    json_t *report = report_build(target->exports, clock_now_ns() - target->started_ns);
    if (!host || !json_object_set_new(report, "connections", host->report(host->context)))
        return report;
    json_decref(report);
    return NULL;
}

static json_t *run_stats(struct command_target *target, json_t *request, struct error *error)
{
    return commands_report(target);
}

/* With no `export`, an export's key is set for all. */
static int set_one(struct config *config, struct export_settings *export, const char *key,
                   const char *value, struct error *error)
{
    const struct config_option *option = option_find(key, error);
    if (!option)
        return -EINVAL;
    if (!value)
        return error_set(error, -EINVAL, "%s: the value must be a string", option->key);
    if (option->fixed)
        return error_set(error, -EBUSY, "%s cannot change while running", option->key);
    if (!export)
        return config_set_everywhere(config, option, value, "/", error);
    if (option->scope != SCOPE_EXPORT)
        return error_set(error, -EINVAL, "%s belongs to the server, not to an export", option->key);
    return option_set(option, export, value, "/", error);
}

static int set_all(struct config *config, const char *name, json_t *settings, struct error *error)
{
    struct export_settings *export = name ? config_find_export(config, name) : NULL;
    if (name && !export)
        return error_set(error, -ENOENT, "there is no export '%.300s'", name);
    for (void *at = json_object_iter(settings); at; at = json_object_iter_next(settings, at)) {
        int failure = set_one(config, export, json_object_iter_key(at),
                              json_string_value(json_object_iter_value(at)), error);
        if (failure)
            return failure;
    }
    return config_check(config, NULL, error);
}

static json_t *run_set(struct command_target *target, json_t *request, struct error *error)
{
    const char *name = NULL;
    json_t *settings;
    if (json_unpack(request, "{s?s so}", "export", &name, "settings", &settings) ||
        !json_object_size(settings)) {
        error_set(error, -EINVAL, "set takes an object of settings, and perhaps an export's name");
        return NULL;
    }
    struct config config;
    if (config_copy(&config, exports_config(target->exports), error))
        return NULL;
    if (set_all(&config, name, settings, error)) {
        config_free(&config);
        return NULL;
    }
    if (commands_apply(target, &config, error))
        return NULL;
    for (void *at = json_object_iter(settings); at; at = json_object_iter_next(settings, at))
        log_line(&target->logger, LEVEL_INFO, "set %s=%s%s%s", json_object_iter_key(at),
                 json_string_value(json_object_iter_value(at)), name ? " for " : "",
                 name ? name : "");
    return json_object();
}

static json_t *run_resume(struct command_target *target, json_t *request, struct error *error)
{
    const char *name = NULL;
    if (json_unpack(request, "{s?s}", "export", &name)) {
        error_set(error, -EINVAL, "resume takes at most an export's name");
        return NULL;
    }
    return exports_resume(target->exports, name, error) ? NULL : json_object();
}

/* Each gives its result, or NULL. It need not fill in the error for a lack of memory. */
static const struct {
    const char *name;
    json_t *(*run)(struct command_target *target, json_t *request, struct error *error);
    json_t *(*look)(struct exports *exports, json_t *request, struct error *error);
} commands[] = {
    {"advise", .look = insight_advise}, {"picture", .look = insight_picture},
    {"record", .look = insight_record}, {"reload", .run = run_reload},
    {"resume", .run = run_resume},      {"set", .run = run_set},
    {"stats", .run = run_stats},
};

static json_t *run(struct command_target *target, json_t *request, struct error *error)
{
    const char *name;
    json_int_t version;
    if (json_unpack(request, "{sI ss}", "version", &version, "command", &name)) {
        error_set(error, -EINVAL, "a request needs a version and a command");
        return NULL;
    }
    if (version != PROTOCOL_VERSION) {
        error_set(error, -EPROTO, "this server speaks only version %d", PROTOCOL_VERSION);
        return NULL;
    }
    for (size_t i = 0; i < ARRAY_LENGTH(commands); i++)
        if (!strcmp(name, commands[i].name))
            return commands[i].run ? commands[i].run(target, request, error)
                                   : commands[i].look(target->exports, request, error);
    error_set(error, -EINVAL, "this server has no command '%.200s'", name);
    return NULL;
}

json_t *commands_answer(struct command_target *target, json_t *request)
{
    struct error error = {"out of memory"};
    json_t *result = run(target, request, &error);
    return result ? protocol_success(result) : protocol_failure(error.text);
}
