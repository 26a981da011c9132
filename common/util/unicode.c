/* SPDX-License-Identifier: BSD-3-Clause */
#include "util/unicode.h"

#include <string.h>

static bool is_within(uint32_t character, uint32_t first, uint32_t last)
{
    return character >= first && character <= last;
}

uint32_t unicode_next(const char **cursor)
{
    static const uint32_t least[] = {0, 0x80, 0x800, 0x10000};
    const unsigned char *bytes = (const unsigned char *)(*cursor)++;
    if (bytes[0] < 0x80)
        return bytes[0];
    if (!is_within(bytes[0], 0xc0, 0xf7))
        return UNICODE_INVALID;

    size_t more = 1 + (bytes[0] >= 0xe0) + (bytes[0] >= 0xf0);
    uint32_t character = bytes[0] & (0x3fU >> more);
    for (size_t i = 1; i <= more; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return UNICODE_INVALID;
        character = character << 6 | (bytes[i] & 0x3f);
    }
    if (!is_within(character, least[more], 0x10ffff) || is_within(character, 0xd800, 0xdfff))
        return UNICODE_INVALID;
    *cursor += more;
    return character;
}

size_t unicode_put(char *into, uint32_t character)
{
    static const uint8_t lead[] = {0, 0xc0, 0xe0, 0xf0};
    size_t more = (character >= 0x80) + (character >= 0x800) + (character >= 0x10000);
    for (size_t i = more; i > 0; i--, character >>= 6)
        into[i] = (char)(0x80 | (character & 0x3f));
    into[0] = (char)(lead[more] | character);
    return more + 1;
}

static bool all_are(const char *text, bool (*test)(uint32_t character))
{
    while (*text)
        if (!test(unicode_next(&text)))
            return false;
    return true;
}

static bool is_valid(uint32_t character)
{
    return character != UNICODE_INVALID;
}

static bool is_ascii(uint32_t character)
{
    return character < 0x80;
}

static bool is_plain(uint32_t character)
{
    bool control = character < ' ' || is_within(character, 0x7f, 0x9f);
    bool reorders = is_within(character, 0x2028, 0x202e) || is_within(character, 0x2066, 0x2069);
    return is_valid(character) && !control && !reorders;
}

bool unicode_is_valid(const char *text)
{
    return all_are(text, is_valid);
}

bool unicode_is_ascii(const char *text)
{
    return all_are(text, is_ascii);
}

bool unicode_is_plain(const char *text)
{
    return all_are(text, is_plain);
}

void unicode_make_plain(char *text)
{
    for (const char *next = text; *text; text += next - text)
        if (!is_plain(unicode_next(&next)))
            memset(text, '?', next - text);
}

bool unicode_is_space(uint32_t character)
{
    return character == ' ' || is_within(character, '\t', '\r') || character == 0xa0 ||
           is_within(character, 0x2000, 0x200f) || is_within(character, 0x2028, 0x202f) ||
           is_within(character, 0x205f, 0x2060) || character == 0x3000 || character == 0xfeff;
}

const char *unicode_skip_spaces(const char *text)
{
    for (const char *next = text; unicode_is_space(unicode_next(&next));)
        text = next;
    return text;
}

char *unicode_trim(char *text)
{
    text += unicode_skip_spaces(text) - text;
    size_t length = 0;
    for (const char *next = text; *next;)
        if (!unicode_is_space(unicode_next(&next)))
            length = next - text;
    text[length] = '\0';
    return text;
}
