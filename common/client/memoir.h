/* SPDX-License-Identifier: BSD-3-Clause */
/* A history and its odds as values that can outlive the process. */
#pragma once

#include "client/odds.h"

/* One record. Its run lies within a chunk. */
struct past {
    struct page_run run;
    uint64_t age; /* in the history's time */
    float heat;
    uint8_t profile;
};

/* The counts from which the odds follow. */
struct lessons {
    uint64_t scale;
    float requests, request_pages, read_pages, scanned_pages;
    float price; /* the policy's, of a fetch */
    struct odds_table exposure, reads, other_touches;
};

/* Whether values from outside are fit to be taken in. */
bool past_is_sound(const struct past *past);
bool lessons_are_sound(const struct lessons *lessons);

void memoir_get_lessons(const struct odds *odds, struct lessons *lessons);

/* Gives a history that is still empty generations of every age, and returns the time now. */
uint64_t memoir_take_lessons(struct odds *odds, struct history *history,
                             const struct lessons *lessons);

/* Start with *cursor at 0, and call until it gives fewer than `most`. Records that change between
 * the calls may be left out, or given twice. */
size_t memoir_list_pasts(const struct history *history, uint64_t now, size_t *cursor,
                         struct past *pasts, size_t most);

/* Does nothing if any of the pages has a record. It needs one reserved record. */
void memoir_take_past(struct history *history, uint64_t now, const struct past *past);
