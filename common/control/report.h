/* SPDX-License-Identifier: BSD-3-Clause */
/* The server's statistics as JSON. Fields may be added, but never renamed or removed. */
#pragma once

#include "control/exports.h"
#include "control/protocol.h"

/* A latency's buckets count the requests that took under 2^bits ns, for each of these. */
enum { REPORT_FIRST_BUCKET_BITS = 10, REPORT_LAST_BUCKET_BITS = 34 };

/* NULL if memory is out. */
json_t *report_build(struct exports *exports, uint64_t uptime_ns);
