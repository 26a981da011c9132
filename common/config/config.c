/* SPDX-License-Identifier: BSD-3-Clause */
#include "config/config.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "config/syntax.h"
#include "util/unicode.h"

int export_settings_copy(struct export_settings *copy, const struct export_settings *settings)
{
    *copy = *settings;
    copy->name = strdup(settings->name);
    if (!settings_own_strings(SCOPE_EXPORT, copy) && copy->name)
        return 0;
    export_settings_free(copy);
    return -ENOMEM;
}

void export_settings_free(struct export_settings *settings)
{
    settings_free(SCOPE_EXPORT, settings);
    free(settings->name);
    settings->name = NULL;
}

/* Whether one would write a store behind the cache of the other. */
static bool clash(const struct export_settings *a, const struct export_settings *b)
{
    return !(a->read_only && b->read_only) && location_same_store(a->backing, b->backing);
}

void config_init(struct config *config)
{
    *config = (struct config){0};
    settings_set_defaults(SCOPE_SERVER, &config->server);
}

void config_free(struct config *config)
{
    settings_free(SCOPE_SERVER, &config->server);
    for (size_t i = 0; i < config->export_count; i++)
        export_settings_free(&config->exports[i]);
    free(config->exports);
    *config = (struct config){0};
}

int config_copy(struct config *copy, const struct config *config, struct error *error)
{
    *copy = (struct config){.server = config->server};
    int failure = settings_own_strings(SCOPE_SERVER, &copy->server);
    copy->exports = calloc(config->export_count, sizeof *copy->exports);
    if (!copy->exports)
        failure = -ENOMEM;
    for (size_t i = 0; i < config->export_count && !failure; i++)
        failure = export_settings_copy(&copy->exports[copy->export_count++], &config->exports[i]);
    if (!failure)
        return 0;
    config_free(copy);
    return error_set(error, failure, "out of memory");
}

struct export_settings *config_find_export(const struct config *config, const char *name)
{
    for (size_t i = 0; i < config->export_count; i++)
        if (!strcmp(config->exports[i].name, name))
            return &config->exports[i];
    return NULL;
}

static int check_new_name(const struct config *config, const char *name, struct error *error)
{
    if (!*name)
        return error_set(error, -EINVAL, "the export has no name; write [export NAME]");
    if (strlen(name) > CONFIG_MAX_NAME_BYTES)
        return error_set(error, -EINVAL, "the export's name is longer than %d bytes",
                         CONFIG_MAX_NAME_BYTES);
    if (!unicode_is_plain(name))
        return error_set(error, -EINVAL, "the export's name has a control character");
    if (config_find_export(config, name))
        return error_set(error, -EINVAL, "duplicate export '%s'", name);
    if (config->export_count == CONFIG_MAX_EXPORTS)
        return error_set(error, -EINVAL, "there are more than %d exports", CONFIG_MAX_EXPORTS);
    return 0;
}

int config_add_export(struct config *config, const char *name, struct export_settings **result,
                      struct error *error)
{
    int failure = check_new_name(config, name, error);
    if (failure)
        return failure;
    struct export_settings *exports =
        reallocarray(config->exports, config->export_count + 1, sizeof *exports);
    if (exports)
        config->exports = exports;
    char *own_name = exports ? strdup(name) : NULL;
    if (!own_name)
        return error_set(error, -ENOMEM, "out of memory");

    size_t place = config->export_count++;
    for (; place && strcmp(exports[place - 1].name, name) > 0; place--)
        exports[place] = exports[place - 1];
    exports[place] = (struct export_settings){.name = own_name};
    settings_set_defaults(SCOPE_EXPORT, &exports[place]);
    *result = &exports[place];
    return 0;
}

int config_set_everywhere(struct config *config, const struct config_option *option,
                          const char *value, const char *folder, struct error *error)
{
    if (option->scope == SCOPE_SERVER)
        return option_set(option, &config->server, value, folder, error);
    int failure = 0;
    for (size_t i = 0; i < config->export_count && !failure; i++)
        failure = option_set(option, &config->exports[i], value, folder, error);
    return failure;
}

static int check_export(const struct config *config, const struct export_settings *export,
                        struct error *error)
{
    const struct server_settings *server = &config->server;
    if (!export->backing)
        return error_set(error, -EINVAL, "export '%s' has no backing", export->name);
    if (export->tuning.write.unit_bytes % (4 * KIB))
        return error_set(error, -EINVAL, "export '%s': write-unit must be a multiple of 4K",
                         export->name);
    if (export->require_tls && !server->tls_certificates && !server->tls_psk)
        return error_set(error, -EINVAL,
                         "export '%s' has require-tls, which needs tls-certificates or tls-psk",
                         export->name);
    if (export->chap_mutual && !export->chap)
        return error_set(error, -EINVAL, "export '%s': chap-mutual needs chap", export->name);
    for (size_t i = 0; i < config->export_count; i++) {
        const struct export_settings *other = &config->exports[i];
        if (other == export || other->line > export->line)
            continue;
        if (other->scsi_serial && export->scsi_serial &&
            !strcmp(other->scsi_serial, export->scsi_serial))
            return error_set(error, -EINVAL, "exports '%s' and '%s' have the same scsi-serial",
                             other->name, export->name);
        if (other->backing && clash(other, export))
            return error_set(error, -EINVAL,
                             "exports '%s' and '%s' have the same backing, %s; only read-only "
                             "exports can share one",
                             other->name, export->name, export->backing);
    }
    return 0;
}

static int blame(const char *path, uint64_t line, struct error *error)
{
    if (path && line)
        return error_prefix(error, -EINVAL, "%s:%" PRIu64 ": ", path, line);
    return path ? error_prefix(error, -EINVAL, "%s: ", path) : -EINVAL;
}

int config_check(const struct config *config, const char *path, struct error *error)
{
    int failure = 0;
    if (config->server.tls_verify_peer && !config->server.tls_certificates)
        failure = error_set(error, -EINVAL, "tls-verify-peer needs tls-certificates");
    else if (config->server.discovery_chap_mutual && !config->server.discovery_chap)
        failure = error_set(error, -EINVAL, "discovery-chap-mutual needs discovery-chap");
    else if (!config->export_count)
        failure = error_set(error, -EINVAL, "there is no export; add [export NAME] with a backing");
    if (failure)
        return blame(path, 0, error);
    for (size_t i = 0; i < config->export_count; i++)
        if (check_export(config, &config->exports[i], error))
            return blame(path, config->exports[i].line, error);
    return 0;
}

static void print_value(const char *value, const char *closer, FILE *stream)
{
    const char *quote = syntax_quote_for(value, closer);
    char plain[sizeof(struct error)];
    snprintf(plain, sizeof plain, "%s", value);
    unicode_make_plain(plain);
    fprintf(stream, "%s%s%s%s", *value ? " " : "", quote, plain, quote);
}

static void print_settings(enum option_scope scope, const void *settings, FILE *stream)
{
    for (size_t i = 0; i < option_count; i++) {
        struct quantity_text buffer;
        if (option_table[i].scope != scope)
            continue;
        fprintf(stream, "%s =", option_table[i].key);
        print_value(option_get(&option_table[i], settings, &buffer), "", stream);
        fputc('\n', stream);
    }
}

void config_print(const struct config *config, FILE *stream)
{
    fputs("[server]\n", stream);
    print_settings(SCOPE_SERVER, &config->server, stream);
    for (size_t i = 0; i < config->export_count; i++) {
        fputs("\n[export", stream);
        print_value(config->exports[i].name, "]", stream);
        fputs("]\n", stream);
        print_settings(SCOPE_EXPORT, &config->exports[i], stream);
    }
}
