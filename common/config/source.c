/* SPDX-License-Identifier: BSD-3-Clause */
#include "config/source.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "config/file.h"
#include "config/words.h"

#define LONE_EXPORT_NAME "disk"

struct config_source {
    char *folder; /* NULL if the working directory has no name, as after its removal */
    char *file;
    char *backing;
    char *values[OPTIONS_MAX]; /* by row of the option table */
};

struct config_source *config_source_create(void)
{
    struct config_source *source = calloc(1, sizeof *source);
    if (source && !(source->folder = getcwd(NULL, 0)) && errno == ENOMEM) {
        free(source);
        return NULL;
    }
    return source;
}

void config_source_destroy(struct config_source *source)
{
    if (!source)
        return;
    for (size_t i = 0; i < option_count; i++)
        free(source->values[i]);
    free(source->folder);
    free(source->file);
    free(source->backing);
    free(source);
}

static const char *folder_of(const struct config_source *source)
{
    return source->folder ? source->folder : "/proc/self/cwd";
}

static int set_once(const struct config_source *source, char **location, location_parser *parse,
                    const char *key, const char *value, struct error *error)
{
    if (*location)
        return error_set(error, -EINVAL, "%s is given twice: '%s' and '%s'", key, *location, value);
    if (!*value)
        return error_set(error, -EINVAL, "%s: the value is missing", key);
    int failure = parse(location, value, folder_of(source), error);
    return failure ? error_prefix(error, failure, "%s: ", key) : 0;
}

static int try_value(const struct config_source *source, const struct config_option *option,
                     const char *value, struct error *error)
{
    struct server_settings server = {0};
    struct export_settings export = {0};
    void *settings = option->scope == SCOPE_SERVER ? (void *)&server : &export;
    int failure = option_set(option, settings, value, folder_of(source), error);
    settings_free(option->scope, settings);
    return failure;
}

int config_source_add(struct config_source *source, const char *key, const char *value,
                      struct error *error)
{
    if (word_matches(key, "config"))
        return set_once(source, &source->file, location_parse_path, "config", value, error);
    if (word_matches(key, "backing"))
        return set_once(source, &source->backing, location_parse_store, "backing", value, error);

    const struct config_option *option = option_find(key, error);
    if (!option && !strncasecmp(key, "conf", strlen("conf")))
        return error_set(error, -EINVAL, "unknown key '%.200s'; did you mean 'config'?", key);
    int failure = option ? try_value(source, option, value, error) : -EINVAL;
    if (failure)
        return failure;
    char *copy = strdup(value);
    if (!copy)
        return error_set(error, -ENOMEM, "out of memory");
    free(source->values[option - option_table]);
    source->values[option - option_table] = copy;
    return 0;
}

const char *config_source_file(const struct config_source *source)
{
    return source->file;
}

static int add_lone_export(struct config *config, const char *backing, struct error *error)
{
    struct export_settings *export = config_find_export(config, LONE_EXPORT_NAME);
    int failure = export ? 0 : config_add_export(config, LONE_EXPORT_NAME, &export, error);
    return failure ? failure
                   : option_set(option_find("backing", error), export, backing, "/", error);
}

static int load(const struct config_source *source, struct config *config, struct error *error)
{
    if (!source->file && !source->backing)
        return error_set(error, -EINVAL, "there is nothing to serve; give a DISK or config=FILE");
    int failure = source->file ? config_read_file(config, source->file, error) : 0;
    if (!failure && source->backing)
        failure = add_lone_export(config, source->backing, error);
    for (size_t i = 0; i < option_count && !failure; i++)
        if (source->values[i])
            failure = config_set_everywhere(config, &option_table[i], source->values[i],
                                            folder_of(source), error);
    return failure ? failure : config_check(config, source->file, error);
}

int config_source_load(const struct config_source *source, struct config *config,
                       struct error *error)
{
    config_init(config);
    int failure = load(source, config, error);
    if (failure)
        config_free(config);
    return failure;
}
