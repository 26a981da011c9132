/* SPDX-License-Identifier: BSD-3-Clause */
/* Reads text as people save it, a line at a time, and hands it over as UTF-8.
 *
 * UTF-8, UTF-16 and UTF-32 are known by their byte-order mark or, without one, by the zero bytes of
 * the first character. A line in none of them is taken for Windows-1252 and marked as a guess.
 * Lines end in LF, CRLF, CR or the end of the file.
 */
#pragma once

#include <stdbool.h>

#include "util/error.h"

enum { TEXT_MAX_LINE_BYTES = 65536 };

struct text_line {
    char *text; /* without its ending; the caller may edit it until the next line is read */
    uint64_t number;
    bool guessed;
};

struct text_reader;

int text_open(struct text_reader **result, const char *path, struct error *error);
void text_close(struct text_reader *reader);

/* 1 for a line, 0 at the end, or a negative errno. The error names the file and the line. */
int text_read_line(struct text_reader *reader, struct text_line *line, struct error *error);

/* Turns part of a guessed line back into the bytes that the file holds, in place. */
void text_undo_guess(char *text);
