/* SPDX-License-Identifier: BSD-3-Clause */
/* The exports of one configuration as iSCSI targets. It lives in the rules, and never changes. */
#pragma once

#include "config/names.h"
#include "connection.h"
#include "iscsi/accounts.h"
#include "scsi/identity.h"

enum { PORTAL_GROUP = 1 };

struct target {
    const struct export_settings *export;
    char name[ISCSI_NAME_MAX_BYTES + 1];
    struct scsi_identity identity;
    struct chap_accounts accounts;
};

struct targets {
    struct chap_accounts discovery;
    size_t count;
    struct target items[];
};

/* A protocol's load() and unload(). */
int targets_load(void **state, const struct config *config, struct error *error);
void targets_unload(void *state);

const struct targets *targets_of(const struct connection *connection);

/* NULL if there is none. iSCSI names know no case. */
const struct target *targets_find(const struct targets *targets, const char *name);

/* By address and name. CHAP is the login's to check. */
bool target_allows(const struct target *target, const struct connection *connection,
                   const char *initiator);
