/* SPDX-License-Identifier: BSD-3-Clause */
/* What the control socket can ask of a running engine. All of it runs on the engine's thread. */
#pragma once

#include "config/source.h"
#include "control/exports.h"
#include "control/host.h"
#include "control/protocol.h"

struct command_target {
    const struct engine_host *host; /* may be NULL */
    struct exports *exports;
    struct config_source *source;
    struct logger logger;
    uint64_t started_ns;
};

/* Returns the reply, or NULL if memory is out. */
json_t *commands_answer(struct command_target *target, json_t *request);

/* The result of `stats`, or NULL if memory is out. */
json_t *commands_report(struct command_target *target);

/* As exports_apply(), with the host's part too. */
int commands_apply(struct command_target *target, struct config *config, struct error *error);

/* Logs the outcome too. */
int commands_reload(struct command_target *target, struct error *error);
