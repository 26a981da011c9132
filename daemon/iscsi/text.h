/* SPDX-License-Identifier: BSD-3-Clause */
/* The KEY=VALUE strings of login and text PDUs, each of which ends with a NUL. */
#pragma once

#include <stdbool.h>

#include "util/macros.h"

/* It starts zeroed, and grows. */
struct text {
    char *bytes;
    size_t length;
    bool is_lost; /* memory ran out, or a client's was too long */
};

/* For what a client sends, which has a bound. */
void text_gather(struct text *text, const void *bytes, size_t length);
void text_add(struct text *text, const char *key, const char *format, ...) PRINTF_LIKE(3, 4);
void text_clear(struct text *text);

/* Few enough that the answers to them all fit in one login PDU. */
enum { MAX_PAIRS = 64 };

struct pairs {
    size_t count;
    struct pair {
        const char *key, *value;
        bool is_taken;
    } items[MAX_PAIRS];
};

/* The pairs point into the text. False if it is malformed, or repeats a key. */
bool text_split(struct text *text, struct pairs *pairs);

/* NULL if the key is not there. */
const char *pairs_take(struct pairs *pairs, const char *key);

/* Answers each key that nobody has taken. */
void pairs_decline_rest(const struct pairs *pairs, struct text *answer);

/* The first of an initiator's choices that is one of ours, which end with NULL; or -1. */
int text_choose(const char *list, const char *const *choices);

/* Decimal, or hexadecimal after "0x". */
bool text_parse_number(const char *value, uint32_t *number);
