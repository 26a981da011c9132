/* SPDX-License-Identifier: BSD-3-Clause */
/* The commands that look into one export: picture, advise and record. Each takes the request, and
 * gives its result, or NULL. Fields may be added, but never renamed or removed. */
#pragma once

#include "control/exports.h"
#include "control/protocol.h"

json_t *insight_picture(struct exports *exports, json_t *request, struct error *error);
json_t *insight_advise(struct exports *exports, json_t *request, struct error *error);
json_t *insight_record(struct exports *exports, json_t *request, struct error *error);
