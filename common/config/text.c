/* SPDX-License-Identifier: BSD-3-Clause */
#include "config/text.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "util/unicode.h"

enum { END = -1, DAMAGED = -2, BYTE_ORDER_MARK = 0xfeff, DOS_END_MARK = 0x1a };

struct text_reader {
    FILE *file;
    char *path;
    uint64_t lines;
    bool after_return; /* so a line feed ends no line */

    size_t unit_bytes; /* 1, 2 or 4 */
    bool big_endian;
    uint8_t head[4]; /* read ahead to find those two */
    size_t head_bytes, head_used;

    char line[TEXT_MAX_LINE_BYTES + UNICODE_MAX_BYTES + 1];
    char guess[TEXT_MAX_LINE_BYTES * UNICODE_MAX_BYTES + 1];
};

/* Windows-1252 differs from Latin-1 only in these, from 0x80 up. */
static const uint16_t windows_1252[32] = {
    0x20ac, 0x0081, 0x201a, 0x0192, 0x201e, 0x2026, 0x2020, 0x2021, 0x02c6, 0x2030, 0x0160,
    0x2039, 0x0152, 0x008d, 0x017d, 0x008f, 0x0090, 0x2018, 0x2019, 0x201c, 0x201d, 0x2022,
    0x2013, 0x2014, 0x02dc, 0x2122, 0x0161, 0x203a, 0x0153, 0x009d, 0x017e, 0x0178,
};

static void guess(char *into, const char *bytes)
{
    for (; *bytes; bytes++) {
        uint8_t byte = *bytes;
        into += unicode_put(into, byte >= 0x80 && byte < 0xa0 ? windows_1252[byte - 0x80] : byte);
    }
    *into = '\0';
}

void text_undo_guess(char *text)
{
    for (const char *next = text; *next;) {
        uint32_t character = unicode_next(&next);
        for (size_t i = 0; i < ARRAY_LENGTH(windows_1252); i++)
            if (character == windows_1252[i])
                character = 0x80 + i;
        *text++ = (char)character;
    }
    *text = '\0';
}

static bool starts_text(uint32_t unit)
{
    return unit == BYTE_ORDER_MARK || (unit > 0 && unit < 0x80);
}

static uint32_t join_bytes(const uint8_t *bytes, size_t count, bool big_endian)
{
    uint32_t unit = 0;
    for (size_t i = 0; i < count; i++)
        unit = unit << 8 | bytes[big_endian ? i : count - 1 - i];
    return unit;
}

static void detect_encoding(struct text_reader *reader)
{
    reader->head_bytes = fread(reader->head, 1, sizeof reader->head, reader->file);
    for (size_t width = 4; width > 1; width /= 2) {
        for (int big_endian = 0; big_endian < 2 && width <= reader->head_bytes; big_endian++) {
            uint32_t first = join_bytes(reader->head, width, big_endian);
            if (starts_text(first)) {
                reader->unit_bytes = width;
                reader->big_endian = big_endian;
                reader->head_used = first == BYTE_ORDER_MARK ? width : 0;
                return;
            }
        }
    }
    reader->unit_bytes = 1;
    reader->head_used = memcmp(reader->head, "\xef\xbb\xbf", 3) ? 0 : 3;
}

int text_open(struct text_reader **result, const char *path, struct error *error)
{
    struct text_reader *reader = calloc(1, sizeof *reader);
    if (!reader || !(reader->path = strdup(path)) || !(reader->file = fopen(path, "re"))) {
        int failure = error_system(error, -errno, "cannot read %s", path);
        text_close(reader);
        return failure;
    }
    detect_encoding(reader);
    *result = reader;
    return 0;
}

void text_close(struct text_reader *reader)
{
    if (!reader)
        return;
    if (reader->file)
        fclose(reader->file);
    free(reader->path);
    free(reader);
}

static int64_t next_unit(struct text_reader *reader)
{
    uint8_t bytes[4];
    for (size_t i = 0; i < reader->unit_bytes; i++) {
        int byte = reader->head_used < reader->head_bytes ? reader->head[reader->head_used++]
                                                          : getc_unlocked(reader->file);
        if (byte == EOF)
            return i ? DAMAGED : END;
        bytes[i] = byte;
    }
    return join_bytes(bytes, reader->unit_bytes, reader->big_endian);
}

/* In an encoding of single bytes, the next byte. */
static int64_t next_character(struct text_reader *reader)
{
    int64_t unit = next_unit(reader);
    if (unit == 0 || unit >= UNICODE_INVALID)
        return DAMAGED;
    if (unit < 0xd800 || unit > 0xdfff)
        return unit;
    int64_t low = next_unit(reader);
    if (unit > 0xdbff || low < 0xdc00 || low > 0xdfff)
        return DAMAGED;
    return 0x10000 + ((unit - 0xd800) << 10) + (low - 0xdc00);
}

static int refuse_line(const struct text_reader *reader, const char *cause, struct error *error)
{
    return error_set(error, -EINVAL, "%s:%" PRIu64 ": %s", reader->path, reader->lines, cause);
}

int text_read_line(struct text_reader *reader, struct text_line *line, struct error *error)
{
    size_t length = 0;
    int64_t character = next_character(reader);
    if (character == '\n' && reader->after_return)
        character = next_character(reader);
    reader->lines++;
    for (; character > 0 && character != '\n' && character != '\r';
         character = next_character(reader)) {
        if (reader->unit_bytes == 1)
            reader->line[length++] = (char)character;
        else
            length += unicode_put(reader->line + length, character);
        if (length > TEXT_MAX_LINE_BYTES)
            return refuse_line(reader, "the line is longer than 64 KiB", error);
    }
    if (ferror(reader->file))
        return error_system(error, -errno, "cannot read %s", reader->path);
    if (character == DAMAGED)
        return refuse_line(reader, "this is not text: a character is zero or cut short", error);
    if (character == END && length && reader->line[length - 1] == DOS_END_MARK)
        length--;
    if (character == END && !length)
        return 0;

    reader->after_return = character == '\r';
    reader->line[length] = '\0';
    *line = (struct text_line){reader->line, reader->lines, !unicode_is_valid(reader->line)};
    if (line->guessed) {
        guess(reader->guess, reader->line);
        line->text = reader->guess;
    }
    return 1;
}
