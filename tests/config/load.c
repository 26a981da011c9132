/* SPDX-License-Identifier: BSD-3-Clause */
#include "load.h"

#include <stdlib.h>

const char *printed(const struct config *config)
{
    char *content;
    size_t size;
    FILE *stream = open_memstream(&content, &size);
    config_print(config, stream);
    fclose(stream);
    const char *result = text("%s", content);
    free(content);
    return result;
}

struct outcome load_arguments(const char *const *arguments)
{
    struct config_source *source = config_source_create();
    struct config config;
    struct error error;
    int failure = 0;
    for (; *arguments && !failure; arguments++) {
        int key_length = (int)strcspn(*arguments, "=");
        failure = config_source_add(source, text("%.*s", key_length, *arguments),
                                    *arguments + key_length + 1, &error);
    }
    if (!failure)
        failure = config_source_load(source, &config, &error);
    config_source_destroy(source);
    if (failure)
        return (struct outcome){failure, text("%s", error.text)};
    const char *settings = printed(&config);
    config_free(&config);
    return (struct outcome){0, settings};
}

static struct outcome load_text(const char *content)
{
    write_text(scratch("conf"), content);
    return LOAD(text("config=%s", scratch("conf")));
}

const char *settings_of(const char *content)
{
    struct outcome outcome = load_text(content);
    ck_assert_msg(!outcome.status, "%.1000s, in: %.2000s", outcome.output, content);
    return outcome.output;
}

const char *refusal_of(const char *content)
{
    struct outcome outcome = load_text(content);
    ck_assert_msg(outcome.status, "this was accepted: %.2000s", content);
    return outcome.output;
}
