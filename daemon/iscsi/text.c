/* SPDX-License-Identifier: BSD-3-Clause */
#include "iscsi/text.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_GATHERED_BYTES = 64 * KIB, MAX_KEY_BYTES = 63, MAX_VALUE_BYTES = 512 };

static void append(struct text *text, const void *bytes, size_t length)
{
    char *larger = text->is_lost ? NULL : realloc(text->bytes, text->length + length + 1);
    text->is_lost = !larger;
    if (!larger)
        return;
    memcpy(larger + text->length, bytes, length);
    text->bytes = larger;
    text->length += length;
    text->bytes[text->length] = '\0';
}

void text_gather(struct text *text, const void *bytes, size_t length)
{
    text->is_lost |= text->length + length > MAX_GATHERED_BYTES;
    append(text, bytes, length);
}

void text_add(struct text *text, const char *key, const char *format, ...)
{
    char value[MAX_VALUE_BYTES];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(value, sizeof value, format, arguments);
    va_end(arguments);
    append(text, key, strlen(key));
    append(text, "=", 1);
    append(text, value, strlen(value) + 1);
}

void text_clear(struct text *text)
{
    free(text->bytes);
    *text = (struct text){0};
}

static struct pair *find(struct pairs *pairs, const char *key)
{
    for (size_t i = 0; i < pairs->count; i++)
        if (!strcmp(pairs->items[i].key, key))
            return &pairs->items[i];
    return NULL;
}

bool text_split(struct text *text, struct pairs *pairs)
{
    pairs->count = 0;
    for (size_t at = 0; at < text->length;) {
        char *value = text->bytes + at;
        at += strlen(value) + 1;
        if (!*value)
            continue;
        const char *key = strsep(&value, "=");
        if (!value || strlen(key) > MAX_KEY_BYTES || pairs->count == MAX_PAIRS || find(pairs, key))
            return false;
        pairs->items[pairs->count++] = (struct pair){.key = key, .value = value};
    }
    return !text->is_lost;
}

const char *pairs_take(struct pairs *pairs, const char *key)
{
    struct pair *pair = find(pairs, key);
    if (!pair)
        return NULL;
    pair->is_taken = true;
    return pair->value;
}

void pairs_decline_rest(const struct pairs *pairs, struct text *answer)
{
    for (size_t i = 0; i < pairs->count; i++)
        if (!pairs->items[i].is_taken)
            text_add(answer, pairs->items[i].key, "NotUnderstood");
}

int text_choose(const char *list, const char *const *choices)
{
    while (*list) {
        size_t length = strcspn(list, ",");
        for (int i = 0; choices[i]; i++)
            if (strlen(choices[i]) == length && !strncmp(list, choices[i], length))
                return i;
        list += length + (list[length] == ',');
    }
    return -1;
}

bool text_parse_number(const char *value, uint32_t *number)
{
    char *end;
    unsigned long long parsed = strtoull(value, &end, strncasecmp(value, "0x", 2) ? 10 : 16);
    *number = parsed;
    return isdigit((unsigned char)*value) && !*end && parsed <= UINT32_MAX;
}
