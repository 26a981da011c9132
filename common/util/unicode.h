/* SPDX-License-Identifier: BSD-3-Clause */
/* Strings that should be UTF-8, but may not be. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { UNICODE_MAX_BYTES = 4, UNICODE_INVALID = 0x110000 };

/* Returns the character at *cursor and steps past it. A stray byte gives UNICODE_INVALID. */
uint32_t unicode_next(const char **cursor);

/* Returns how many bytes it wrote. */
size_t unicode_put(char *into, uint32_t character);

bool unicode_is_valid(const char *text);
bool unicode_is_ascii(const char *text);

/* Spaces include those that come with pasted text: no-break, thin, zero-width and so on. */
bool unicode_is_space(uint32_t character);
const char *unicode_skip_spaces(const char *text);

/* Cuts the spaces off the end, and returns the first character that is not one. */
char *unicode_trim(char *text);

/* Plain text is valid, and holds nothing that steers a terminal. The second puts '?' for each
 * byte that is not plain. */
bool unicode_is_plain(const char *text);
void unicode_make_plain(char *text);
