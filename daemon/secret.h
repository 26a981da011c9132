/* SPDX-License-Identifier: BSD-3-Clause */
/* Secrets live in files of their own, so that settings, statistics and logs hold only paths. */
#pragma once

#include "util/error.h"

struct secret {
    char *bytes; /* the whole file, with a NUL after it */
    size_t length;
};

/* Refuses a file that is empty, or open to every user. No error quotes the content. */
int secret_read(struct secret *secret, const char *path, struct error *error);

/* Wipes it too. A zeroed secret may be freed. */
void secret_free(struct secret *secret);

struct secret_lines {
    char *rest;
    size_t number; /* of the latest */
};

/* Gives each line that is neither empty nor a comment, trimmed in place, and then NULL. */
struct secret_lines secret_lines(struct secret *secret);
char *secret_next_line(struct secret_lines *lines);
