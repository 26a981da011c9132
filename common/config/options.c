/* SPDX-License-Identifier: BSD-3-Clause */
#include "config/options.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "config/words.h"

/* In pairs of false and true. */
static const char *const flag_words[] = {"no", "yes", "false", "true", "off", "on", "0", "1", NULL};

static void *field_of(const struct config_option *option, const void *settings)
{
    return (char *)settings + option->offset;
}

const struct config_option *option_find(const char *key, struct error *error)
{
    struct nearest nearest = {.typed = key};
    for (size_t i = 0; i < option_count; i++)
        if (word_matches(key, option_table[i].key))
            return &option_table[i];
    for (size_t i = 0; i < option_count; i++)
        nearest_consider(&nearest, option_table[i].key);
    error_set(error, -EINVAL, "unknown key '%.200s'; did you mean '%s'?", key, nearest.word);
    return NULL;
}

static int set_quantity(const struct config_option *option, uint64_t *field, const char *text,
                        struct error *error)
{
    uint64_t value;
    int failure = quantity_parse(option->quantity, text, &value, error);
    if (failure)
        return failure;
    if (value < option->least || value > option->most)
        return error_set(error, -EINVAL, "'%.200s' is too %s; it must be from %s to %s", text,
                         value < option->least ? "small" : "large",
                         quantity_format(option->quantity, option->least).text,
                         quantity_format(option->quantity, option->most).text);
    *field = value;
    return 0;
}

static int set_location(const struct config_option *option, char **field, const char *text,
                        const char *folder, struct error *error)
{
    char *location = NULL;
    int failure = *text ? option->parse_location(&location, text, folder, error) : 0;
    if (failure)
        return failure;
    free(*field);
    *field = location;
    return 0;
}

static int set_field(const struct config_option *option, void *field, const char *text,
                     const char *folder, struct error *error)
{
    if (option->type == OPTION_LOCATION)
        return set_location(option, field, text, folder, error);
    if (!*text)
        return error_set(error, -EINVAL, "the value is missing; the default is %s",
                         option->initial);
    if (option->type == OPTION_QUANTITY)
        return set_quantity(option, field, text, error);

    int index =
        word_choose(text, option->type == OPTION_FLAG ? flag_words : option->choices, error);
    if (index < 0)
        return index;
    if (option->type == OPTION_FLAG)
        *(bool *)field = index % 2;
    else
        *(unsigned *)field = index;
    return 0;
}

int option_set(const struct config_option *option, void *settings, const char *value,
               const char *folder, struct error *error)
{
    int failure = set_field(option, field_of(option, settings), value, folder, error);
    return failure ? error_prefix(error, failure, "%s: ", option->key) : 0;
}

const char *option_get(const struct config_option *option, const void *settings,
                       struct quantity_text *buffer)
{
    const void *field = field_of(option, settings);
    switch (option->type) {
    case OPTION_FLAG:
        return flag_words[*(const bool *)field];
    case OPTION_QUANTITY:
        *buffer = quantity_format(option->quantity, *(const uint64_t *)field);
        return buffer->text;
    case OPTION_CHOICE:
        return option->choices[*(const unsigned *)field];
    case OPTION_LOCATION:
        break;
    }
    const char *location = *(char *const *)field;
    return location ? location : "";
}

void settings_set_defaults(enum option_scope scope, void *settings)
{
    for (size_t i = 0; i < option_count; i++) {
        const struct config_option *option = &option_table[i];
        struct error error;
        if (option->scope != scope || !option->initial)
            continue;
        assert(option->type != OPTION_LOCATION); /* so nothing is allocated */
        if (option_set(option, settings, option->initial, "/", &error))
            assert(!"every default parses");
    }
}

/* NULL unless the option is a string of that scope. */
static char **string_of(const struct config_option *option, enum option_scope scope, void *settings)
{
    bool is_string = option->scope == scope && option->type == OPTION_LOCATION;
    return is_string ? field_of(option, settings) : NULL;
}

void settings_free(enum option_scope scope, void *settings)
{
    for (size_t i = 0; i < option_count; i++) {
        char **string = string_of(&option_table[i], scope, settings);
        if (string) {
            free(*string);
            *string = NULL;
        }
    }
}

int settings_own_strings(enum option_scope scope, void *settings)
{
    int failure = 0;
    for (size_t i = 0; i < option_count; i++) {
        char **string = string_of(&option_table[i], scope, settings);
        if (string && *string && !(*string = strdup(*string)))
            failure = -ENOMEM;
    }
    return failure;
}

int settings_check_change(enum option_scope scope, const void *before, const void *after,
                          struct error *error)
{
    for (size_t i = 0; i < option_count; i++) {
        const struct config_option *option = &option_table[i];
        if (option->scope != scope || !option->fixed)
            continue;
        struct quantity_text buffers[2];
        const char *old = option_get(option, before, &buffers[0]);
        const char *new = option_get(option, after, &buffers[1]);
        if (option->parse_location == location_parse_store ? !location_same_store(old, new)
                                                           : strcmp(old, new) != 0)
            return error_set(error, -EBUSY, "%s cannot change while running (from '%s' to '%s')",
                             option->key, old, new);
    }
    return 0;
}

const struct config_option *settings_find_guard(enum option_scope scope, const void *settings,
                                                unsigned guards)
{
    for (size_t i = 0; i < option_count; i++) {
        const struct config_option *option = &option_table[i];
        struct quantity_text buffer;
        if (option->scope == scope && option->guard & guards &&
            strcmp(option_get(option, settings, &buffer), option->initial ? option->initial : ""))
            return option;
    }
    return NULL;
}

struct tuning tuning_defaults(void)
{
    struct export_settings settings = {0};
    settings_set_defaults(SCOPE_EXPORT, &settings);
    return settings.tuning;
}

int tuning_set(struct tuning *tuning, const char *key, const char *value, struct error *error)
{
    const struct config_option *option = option_find(key, error);
    if (!option)
        return -EINVAL;
    size_t offset_in_tuning = option->offset - offsetof(struct export_settings, tuning);
    if (option->scope != SCOPE_EXPORT || offset_in_tuning >= sizeof *tuning)
        return error_set(error, -EINVAL, "%s does not tune a policy", option->key);

    struct export_settings settings = {.tuning = *tuning};
    int failure = option_set(option, &settings, value, "/", error);
    *tuning = settings.tuning;
    return failure;
}
