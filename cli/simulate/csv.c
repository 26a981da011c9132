/* SPDX-License-Identifier: BSD-3-Clause */
#include "csv.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <lzma.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "util/unicode.h"

static const uint64_t MAX_TEXT_BYTES = 4 * GIB;
static const char XZ_MAGIC[] = "\3757zXZ"; /* and its NUL */

static int pump(lzma_stream *stream, int from, int to, struct error *error)
{
    uint8_t input[32768], output[65536];
    lzma_action action = LZMA_RUN;
    lzma_ret state = lzma_stream_decoder(stream, UINT64_MAX, LZMA_CONCATENATED);
    while (state == LZMA_OK) {
        if (!stream->avail_in && action == LZMA_RUN) {
            ssize_t got = read(from, input, sizeof input);
            if (got < 0)
                return error_system(error, -errno, "cannot read it");
            stream->next_in = input;
            stream->avail_in = got;
            action = got ? LZMA_RUN : LZMA_FINISH;
        }
        stream->next_out = output;
        stream->avail_out = sizeof output;
        state = lzma_code(stream, action);
        ssize_t made = stream->next_out - output;
        if (stream->total_out > MAX_TEXT_BYTES)
            return error_set(error, -EFBIG, "it holds over 4 GiB of text; unpack it first");
        if (write(to, output, made) != made)
            return error_set(error, -ENOMEM, "its text does not fit in memory");
    }
    if (state != LZMA_STREAM_END)
        return error_set(error, -EINVAL, "the xz data is damaged or cut short");
    return 0;
}

/* The text reader opens paths, so the text goes into an anonymous file. */
static int open_unpacked(struct csv *csv, int packed, struct error *error)
{
    int text = memfd_create("trace", MFD_CLOEXEC);
    if (text < 0)
        return error_system(error, -errno, "cannot unpack %s", csv->path);
    lzma_stream stream = LZMA_STREAM_INIT;
    int result = pump(&stream, packed, text, error);
    lzma_end(&stream);
    snprintf(csv->source, sizeof csv->source, "/proc/self/fd/%d", text);
    if (!result)
        result = text_open(&csv->reader, csv->source, error);
    close(text);
    return result ? error_prefix(error, result, "%s: ", csv->path) : 0;
}

int csv_open(struct csv *csv, const char *path, struct error *error)
{
    *csv = (struct csv){.path = path};
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return error_system(error, -errno, "cannot read %s", path);
    char magic[sizeof XZ_MAGIC];
    bool packed = pread(file, magic, sizeof magic, 0) == sizeof magic &&
                  memcmp(magic, XZ_MAGIC, sizeof magic) == 0;
    int result = packed ? open_unpacked(csv, file, error) : text_open(&csv->reader, path, error);
    close(file);
    return result;
}

void csv_close(struct csv *csv)
{
    text_close(csv->reader);
}

/* Cuts the next field out of the line, and drops its quotes. *cursor is NULL after the last. */
static char *take_field(char **cursor, char separator, bool *quoted)
{
    char *field = *cursor, *to = field, *from = field;
    for (; *from && (*quoted || *from != separator); from++) {
        if (*from != '"')
            *to++ = *from;
        else if (*quoted && from[1] == '"')
            *to++ = *from++;
        else
            *quoted = !*quoted;
    }
    *cursor = *from ? from + 1 : NULL;
    *to = '\0';
    return unicode_trim(field);
}

/* 1 if any field has content. */
static int split_row(struct csv *csv, char *text, struct error *error)
{
    bool quoted = false, content = false;
    csv->row_separator = csv->separator ? csv->separator : text[strcspn(text, ",;\t|")];
    for (csv->field_count = 0; text && csv->field_count < CSV_MAX_FIELDS;) {
        char *field = take_field(&text, csv->row_separator, &quoted);
        csv->fields[csv->field_count++] = field;
        content |= *field != '\0';
    }
    if (quoted && csv->separator)
        return error_set(error, -EINVAL, "%s:%" PRIu64 ": a quote is not closed on its line",
                         csv->path, csv->line);
    return content;
}

/* Puts the trace's own name in an error about its unpacked text. */
static int rename_source(const struct csv *csv, int code, struct error *error)
{
    size_t length = strlen(csv->source);
    if (!length || strncmp(error->text, csv->source, length) != 0)
        return code;
    memmove(error->text, error->text + length, strlen(error->text + length) + 1);
    return error_prefix(error, code, "%s", csv->path);
}

/* A row may start with '#' too, as with a spreadsheet's #N/A, and must not be lost in silence. */
static bool is_comment(const struct csv *csv, const char *text)
{
    return text[0] == '#' && (!csv->separator || text[1] == ' ' || !strchr(text, csv->separator));
}

int csv_read_row(struct csv *csv, struct error *error)
{
    for (;;) {
        struct text_line line;
        int result = text_read_line(csv->reader, &line, error);
        if (result <= 0)
            return result ? rename_source(csv, result, error) : 0;
        csv->line = line.number;
        result = is_comment(csv, line.text) ? 0 : split_row(csv, line.text, error);
        if (result)
            return result;
    }
}
