/* SPDX-License-Identifier: BSD-3-Clause */
/* The control protocol: one line of JSON each way, then the server hangs up. docs/control.md
 * describes it. */
#pragma once

#include <jansson.h>

enum { PROTOCOL_VERSION = 1, PROTOCOL_MAX_REQUEST_BYTES = 65536 };

/* A JSON string of any bytes, made plain as in util/unicode.h. NULL if memory is out. */
json_t *protocol_string(const char *text);

/* Replies. The first takes over `result`. NULL if memory is out. */
json_t *protocol_success(json_t *result);
json_t *protocol_failure(const char *cause);

/* Takes over `message`, and gives its line for the caller to free. NULL if either is missing. */
char *protocol_line(json_t *message);
