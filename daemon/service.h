/* SPDX-License-Identifier: BSD-3-Clause */
/* What all the daemon's threads share. */
#pragma once

#include <pthread.h>

#include "control/engine.h"
#include "rules.h"

struct service {
    const struct logger *logger;
    struct engine *engine;

    pthread_mutex_t lock;
    struct rules *rules;
    uint64_t log_debt_ns; /* the time by which the lines logged for clients are paid for */

    _Atomic uint64_t poll_ns; /* the rules', for those who cannot afford the lock */

    /* Connections now. */
    _Atomic uint64_t handshaking;
    _Atomic uint64_t admitted;
    _Atomic uint64_t admitted_by_protocol[MAX_PROTOCOLS];

    /* Connections so far. */
    _Atomic uint64_t accepted;
    _Atomic uint64_t refused;
    _Atomic uint64_t dropped;
};

/* The rules in force, held for the caller. */
struct rules *service_rules(struct service *service);

/* Takes over the caller's hold. */
void service_set_rules(struct service *service, struct rules *rules);

/* Whether there is room for one more line that a client caused. No client can flood the log. */
bool service_may_log(struct service *service);

json_t *service_report(struct service *service);
