/* SPDX-License-Identifier: BSD-3-Clause */
/* Draws one frame of xrayctl top on the standard screen. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

struct view {
    json_t *report, *earlier; /* results of `stats`; the second may be NULL */
    double seconds;           /* between them */
    size_t chosen;            /* among the report's exports */
    json_t *picture;          /* of that one, or NULL */
    const char *trouble;      /* why something is missing, or NULL */
    bool has_unicode;
};

enum colour { COLOUR_SERVER = 1, COLOUR_CLIENT, COLOUR_ALARM };

void view_draw(const struct view *view);

/* Each draws at the cursor's line, moves on, and leaves out what does not fit. */
void view_line(unsigned attributes, const char *format, ...) __attribute__((format(printf, 2, 3)));
void view_draw_map(const struct view *view);
