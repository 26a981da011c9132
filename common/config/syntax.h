/* SPDX-License-Identifier: BSD-3-Clause */
/* Splits one line of a conf file into its parts. It knows no key and no section. */
#pragma once

#include "util/error.h"

enum statement_type { STATEMENT_NONE, STATEMENT_SECTION, STATEMENT_SETTING };

/* `[WORD VALUE]` or `WORD = VALUE`, without spaces, quotes and comments. */
struct statement {
    enum statement_type type;
    const char *word;
    char *value; /* NULL for a setting with no `=` */
};

/* The parts point into `line`, which it cuts up. */
int syntax_parse(char *line, struct statement *statement, struct error *error);

/* The mark, perhaps "", that must stand around a value for it to be read back as it is.
 * `closer` is "]" for a section's name, and otherwise "". */
const char *syntax_quote_for(const char *value, const char *closer);
