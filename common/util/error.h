/* SPDX-License-Identifier: BSD-3-Clause */
/* Functions return 0 or a negative errno. Those whose failure a person must understand also fill
 * in a struct error, which the host shows once. */
#pragma once

#include "util/macros.h"

struct error {
    char text[8192]; /* room for a longest path and its story */
};

/* Both return `code`, a negative errno. The second appends ": " and the code's description. */
int error_set(struct error *error, int code, const char *format, ...) PRINTF_LIKE(3, 4);
int error_system(struct error *error, int code, const char *format, ...) PRINTF_LIKE(3, 4);

/* Puts context before the text that a callee left. Returns `code`. */
int error_prefix(struct error *error, int code, const char *format, ...) PRINTF_LIKE(3, 4);
