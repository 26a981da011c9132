/* SPDX-License-Identifier: BSD-3-Clause */
/* The server's statistics as JSON. Fields may be added, but never renamed or removed. */
#pragma once

#include "control/exports.h"
#include "control/protocol.h"

/* NULL if memory is out. */
json_t *report_build(struct exports *exports, uint64_t uptime_ns);
