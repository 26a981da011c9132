/* SPDX-License-Identifier: BSD-3-Clause */
#include "iscsi/targets.h"

#include <errno.h>
#include <stdlib.h>
#include <strings.h>

#include "access.h"

#define NAME_PREFIX "iqn.2026-12.local.xrayd:"

static int name_target(struct targets *targets, struct target *target, struct error *error)
{
    const struct export_settings *export = target->export;
    char name[sizeof NAME_PREFIX + CONFIG_MAX_NAME_BYTES];
    snprintf(name, sizeof name, NAME_PREFIX "%s", export->name);
    const char *chosen = export->iscsi_name ? export->iscsi_name : name;
    if (!names_fold_iscsi(target->name, chosen))
        return error_set(error, -EINVAL,
                         "its name cannot be part of an iSCSI name; set iscsi-name");
    const struct target *first = targets_find(targets, target->name);
    if (first != target)
        return error_set(error, -EINVAL, "export '%s' is %s too; set iscsi-name",
                         first->export->name, target->name);
    return 0;
}

static int add_target(struct targets *targets, const struct export_settings *export,
                      struct error *error)
{
    struct target *target = &targets->items[targets->count++];
    target->export = export;
    int failure = name_target(targets, target, error);
    if (!failure && scsi_identify(&target->identity, export))
        failure = error_set(error, -EIO, "cannot compute its SCSI identifier");
    if (!failure)
        failure = accounts_load(&target->accounts, export->chap, export->chap_mutual, error);
    return failure ? error_prefix(error, failure, "export '%s': ", export->name) : 0;
}

/* Those of discovery come after the last target's. */
static const struct chap_accounts *accounts_at(const struct targets *targets, size_t index)
{
    return index < targets->count ? &targets->items[index].accounts : &targets->discovery;
}

static int check_secrets_differ(const struct targets *targets, struct error *error)
{
    for (size_t i = 0; i <= targets->count; i++)
        for (size_t j = 0; j <= targets->count; j++)
            if (accounts_reflect(accounts_at(targets, i), accounts_at(targets, j)))
                return error_set(error, -EINVAL,
                                 "the mutual CHAP secret of '%s' is an initiator's secret too; the "
                                 "two directions must not share one",
                                 accounts_at(targets, i)->target.items->name);
    return 0;
}

static int load(struct targets *targets, const struct config *config, struct error *error)
{
    int failure = accounts_load(&targets->discovery, config->server.discovery_chap,
                                config->server.discovery_chap_mutual, error);
    for (size_t i = 0; i < config->export_count && !failure; i++)
        failure = add_target(targets, &config->exports[i], error);
    return failure ? failure : check_secrets_differ(targets, error);
}

int targets_load(void **state, const struct config *config, struct error *error)
{
    struct targets *targets =
        calloc(1, sizeof *targets + config->export_count * sizeof *targets->items);
    if (!targets)
        return error_set(error, -ENOMEM, "out of memory");
    int failure = config->server.listen_iscsi ? load(targets, config, error) : 0;
    if (failure)
        targets_unload(targets);
    else
        *state = targets;
    return failure;
}

void targets_unload(void *state)
{
    struct targets *targets = state;
    accounts_free(&targets->discovery);
    for (size_t i = 0; i < targets->count; i++)
        accounts_free(&targets->items[i].accounts);
    free(targets);
}

const struct targets *targets_of(const struct connection *connection)
{
    return rules_state(connection->rules, connection->protocol);
}

const struct target *targets_find(const struct targets *targets, const char *name)
{
    for (size_t i = 0; i < targets->count; i++)
        if (!strcasecmp(targets->items[i].name, name))
            return &targets->items[i];
    return NULL;
}

bool target_allows(const struct target *target, const struct connection *connection,
                   const char *initiator)
{
    const char *initiators = target->export->initiators;
    return access_allows(connection, target->export) &&
           (!initiators || names_contain(initiators, initiator));
}
