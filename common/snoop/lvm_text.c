/* SPDX-License-Identifier: BSD-3-Clause */
#include "snoop/lvm_text.h"

#include <string.h>

enum { WORD = 'w' }; /* any other token is its own character, and the end is 0 */

static char peek(struct lvm_text *text)
{
    if (text->at == text->filled) {
        struct lvm_span *span = text->left.bytes ? &text->left : &text->wrapped;
        size_t bytes = min_u64(span->bytes, sizeof(text->buffer) - span->offset % PAGE_BYTES);
        if (!bytes || !workspace_read(text->workspace, text->buffer, span->offset, bytes))
            return 0;
        *span = (struct lvm_span){span->offset + bytes, span->bytes - bytes};
        text->at = 0;
        text->filled = bytes;
    }
    return text->buffer[text->at];
}

static char take(struct lvm_text *text)
{
    char next = peek(text);
    text->at += next != 0;
    return next;
}

static bool is_one_of(char character, const char *set)
{
    return character && strchr(set, character);
}

static void skip_space(struct lvm_text *text)
{
    for (bool comment = false; peek(text); take(text)) {
        comment = peek(text) == '#' || (comment && peek(text) != '\n');
        if (!comment && !is_one_of(peek(text), " \t\r\n,"))
            return;
    }
}

static char next_token(struct lvm_text *text, char *word)
{
    skip_space(text);
    if (!peek(text) || is_one_of(peek(text), "{}[]="))
        return take(text);

    bool quoted = peek(text) == '"' && take(text);
    size_t length = 0;
    while (peek(text) && !is_one_of(peek(text), quoted ? "\"" : " \t\r\n,#{}[]=")) {
        if (quoted && peek(text) == '\\')
            take(text);
        word[length] = take(text);
        length += length < LVM_WORD_BYTES - 1;
    }
    word[length] = 0;
    if (quoted)
        take(text);
    return WORD;
}

enum lvm_statement lvm_text_next(struct lvm_text *text)
{
    for (;;) {
        char token = next_token(text, text->in_list ? text->value : text->name);
        if (text->in_list && token == ']') {
            text->in_list = false;
            continue;
        }
        if (token != WORD)
            return token == '}' ? LVM_CLOSE : LVM_END;
        if (text->in_list)
            return LVM_SETTING;

        token = next_token(text, text->value);
        if (token != '=')
            return token == '{' ? LVM_OPEN : LVM_END;
        token = next_token(text, text->value);
        if (token != '[')
            return token == WORD ? LVM_SETTING : LVM_END;
        text->in_list = true;
    }
}
