/* SPDX-License-Identifier: BSD-3-Clause */
/* The statistics in Prometheus's text format. Metrics may be added, but never renamed or removed.
 */
#pragma once

#include <jansson.h>
#include <stdio.h>

/* `report` is the result of `stats`. What it lacks is left out. */
void metrics_print(const json_t *report, FILE *stream);
