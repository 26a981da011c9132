/* SPDX-License-Identifier: BSD-3-Clause */
/* Reports for people to read. Programs should read the JSON. */
#pragma once

#include <jansson.h>

/* A field that the report lacks shows as 0 or as nothing. */
void summary_print(json_t *report);
void summary_print_disk(const json_t *report);
