/* SPDX-License-Identifier: BSD-3-Clause */
/* One configuration, with the certificates and secrets that it refers to. It never changes: a
 * reload makes another, and each lasts while anyone holds it. Any thread may use it. */
#pragma once

#include <stdatomic.h>

#include "protocol.h"

struct rules {
    struct config config;
    struct credentials *credentials; /* NULL without TLS */
    void *states[MAX_PROTOCOLS];
    atomic_size_t holders;
};

/* The caller holds the result. */
int rules_load(struct rules **result, const struct config *config, struct error *error);
struct rules *rules_hold(struct rules *rules);
void rules_release(struct rules *rules);

/* What the protocol's load() gave. */
void *rules_state(const struct rules *rules, const struct protocol *protocol);

/* NULL if there is no such export. "" names a lone export. */
const struct export_settings *rules_find_export(const struct rules *rules, const char *name);
