/* SPDX-License-Identifier: BSD-3-Clause */
/* CHAP's names and secrets, from files with a NAME:SECRET on each line. */
#pragma once

#include <stdbool.h>

#include "secret.h"

struct account {
    const char *name, *secret;
};

struct accounts {
    struct secret file; /* which the items point into */
    struct account *items;
    size_t count;
};

/* Those of one target, or of discovery. With no initiators, it asks for no CHAP. */
struct chap_accounts {
    struct accounts initiators;
    struct accounts target; /* at most one */
};

/* Either path may be NULL. The struct starts zeroed, and must be freed even after a failure. */
int accounts_load(struct chap_accounts *accounts, const char *initiators_path,
                  const char *target_path, struct error *error);
void accounts_free(struct chap_accounts *accounts);

/* Whether a secret of the first's target would also let an initiator into the second. Someone could
 * then have one login answer the challenge of another (RFC 7143 9.2.1). */
bool accounts_reflect(const struct chap_accounts *first, const struct chap_accounts *second);
