/* SPDX-License-Identifier: BSD-3-Clause */
#include "rules.h"

#include <errno.h>
#include <stdlib.h>

#include "credentials.h"

int rules_load(struct rules **result, const struct config *config, struct error *error)
{
    struct rules *rules = calloc(1, sizeof *rules);
    if (!rules)
        return error_set(error, -ENOMEM, "out of memory");
    rules->holders = 1;
    int failure = config_copy(&rules->config, config, error);
    if (!failure)
        failure = credentials_load(&rules->credentials, &config->server, error);
    for (size_t i = 0; protocols[i] && !failure; i++) {
        void *state = NULL;
        if (protocols[i]->load)
            failure = protocols[i]->load(&state, &rules->config, error);
        rules->states[i] = failure ? NULL : state;
    }
    if (failure)
        rules_release(rules);
    else
        *result = rules;
    return failure;
}

struct rules *rules_hold(struct rules *rules)
{
    rules->holders++;
    return rules;
}

void rules_release(struct rules *rules)
{
    if (!rules || --rules->holders)
        return;
    for (size_t i = 0; protocols[i]; i++)
        if (rules->states[i])
            protocols[i]->unload(rules->states[i]);
    credentials_free(rules->credentials);
    config_free(&rules->config);
    free(rules);
}

void *rules_state(const struct rules *rules, const struct protocol *protocol)
{
    return rules->states[protocol_index(protocol)];
}

const struct export_settings *rules_find_export(const struct rules *rules, const char *name)
{
    if (!*name && rules->config.export_count == 1)
        return rules->config.exports;
    return config_find_export(&rules->config, name);
}
