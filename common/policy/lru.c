/* SPDX-License-Identifier: BSD-3-Clause */
/* The baseline. It claims nothing, because the cache's own order for spare pages is a plain LRU. */
#include <stdlib.h>

#include "policy/kinds.h"

static struct policy *lru_create(const struct policy_host *host)
{
    return calloc(1, sizeof(struct policy));
}

static void lru_destroy(struct policy *policy)
{
    free(policy);
}

const struct policy_type lru_policy = {.create = lru_create, .destroy = lru_destroy};
