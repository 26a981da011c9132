/* SPDX-License-Identifier: BSD-3-Clause */
/* Reads rows of fields from a text file in any encoding, plain or compressed with xz.
 *
 * Fields may be quoted and padded. Blank rows and comments, such as "# text", are passed over.
 */
#pragma once

#include "config/text.h"

enum { CSV_MAX_FIELDS = 64 };

struct csv {
    const char *path;
    struct text_reader *reader;
    char source[32]; /* where the reader finds a compressed file's text */
    char separator;  /* while 0, each row is split at the first comma, semicolon, tab or bar */

    /* The latest row. */
    uint64_t line;
    char row_separator;
    char *fields[CSV_MAX_FIELDS];
    size_t field_count;
};

int csv_open(struct csv *csv, const char *path, struct error *error);
void csv_close(struct csv *csv);

/* 1 for a row, 0 at the end, or a negative errno. */
int csv_read_row(struct csv *csv, struct error *error);
