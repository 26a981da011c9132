/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/warm_file.h"

#include <errno.h>
#include <inttypes.h>

#include "util/crc32c.h"
#include "util/endian.h"

#define MAGIC "XRAYWARM"

enum { MAGIC_BYTES = 8, VERSION = 1 };

enum tag { TAG_HELD = 'H', TAG_LESSONS = 'L', TAG_PAST = 'P', TAG_END = 'E' };

/* Version 1 has these. If the policy's differ one day, the reader must convert. */
_Static_assert(PROFILES == 60 && AGES == 32 && CHUNK_PAGES == 16 && MEMORY_RUN_PAGES == 64,
               "the format's dimensions");

static void put_bytes(struct warm_writer *writer, const void *bytes, size_t length)
{
    writer->crc = crc32c_update(writer->crc, bytes, length);
    fwrite_unlocked(bytes, 1, length, writer->file);
}

static void put(struct warm_writer *writer, uint64_t value, size_t length)
{
    uint8_t bytes[sizeof value];
    store_le64(bytes, value);
    put_bytes(writer, bytes, length);
}

static void put_floats(struct warm_writer *writer, const float *values, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        uint32_t bits;
        memcpy(&bits, &values[i], sizeof bits);
        put(writer, bits, sizeof bits);
    }
}

static void put_run(struct warm_writer *writer, enum tag tag, struct page_run run)
{
    put(writer, tag, 1);
    put(writer, run.first, 8);
    put(writer, run.count, 1);
}

static void put_held(void *writer, struct page_run run)
{
    put_run(writer, TAG_HELD, run);
}

static void put_past(void *writer, const struct past *past)
{
    put_run(writer, TAG_PAST, past->run);
    put(writer, past->age, 8);
    put_floats(writer, &past->heat, 1);
    put(writer, past->profile, 1);
}

static void put_lessons(void *writer, const struct lessons *lessons)
{
    const float totals[] = {lessons->requests, lessons->request_pages, lessons->read_pages,
                            lessons->scanned_pages, lessons->price};
    put(writer, TAG_LESSONS, 1);
    put(writer, lessons->scale, 8);
    put_floats(writer, totals, ARRAY_LENGTH(totals));
    put_floats(writer, lessons->exposure.cells, ODDS_CELLS);
    put_floats(writer, lessons->reads.cells, ODDS_CELLS);
    put_floats(writer, lessons->other_touches.cells, ODDS_CELLS);
}

struct memory_sink warm_file_begin(struct warm_writer *writer, FILE *file,
                                   const struct warm_header *header)
{
    *writer = (struct warm_writer){file, CRC32C_START};
    put_bytes(writer, MAGIC, MAGIC_BYTES);
    put(writer, VERSION, 4);
    put(writer, header->owner, 8);
    put(writer, header->disk_bytes, 8);
    put(writer, header->saved_seconds, 8);
    put(writer, header->budget_pages, 8);
    put_bytes(writer, header->uuid, UUID_TEXT_BYTES - 1);
    return (struct memory_sink){writer, put_held, put_lessons, put_past};
}

void warm_file_end(struct warm_writer *writer)
{
    put(writer, TAG_END, 1);
    put(writer, ~writer->crc, 4);
}

struct reader {
    FILE *file;
    uint32_t crc;
    bool is_cut; /* from then on, all reads as zeroes */
    uint64_t disk_pages;
    bool has_lessons;
    const struct memory_sink *sink;
};

static void get_bytes(struct reader *reader, void *bytes, size_t length)
{
    reader->is_cut |= fread_unlocked(bytes, 1, length, reader->file) < length;
    if (reader->is_cut)
        memset(bytes, 0, length);
    reader->crc = crc32c_update(reader->crc, bytes, length);
}

static uint64_t get(struct reader *reader, size_t length)
{
    uint8_t bytes[sizeof(uint64_t)] = {0};
    get_bytes(reader, bytes, length);
    return load_le64(bytes);
}

static void get_floats(struct reader *reader, float *values, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        uint32_t bits = get(reader, sizeof bits);
        memcpy(&values[i], &bits, sizeof bits);
    }
}

static bool get_run(struct reader *reader, struct page_run *run)
{
    run->first = get(reader, 8);
    run->count = get(reader, 1);
    return run->count && run->count <= MEMORY_RUN_PAGES && run->first < reader->disk_pages &&
           run_end(*run) <= reader->disk_pages;
}

static bool get_held(struct reader *reader)
{
    struct page_run run;
    bool is_sound = get_run(reader, &run) && !reader->has_lessons;
    if (is_sound && reader->sink)
        reader->sink->held(reader->sink->context, run);
    return is_sound;
}

static bool get_past(struct reader *reader)
{
    struct past past;
    bool is_sound = get_run(reader, &past.run) && reader->has_lessons;
    past.age = get(reader, 8);
    get_floats(reader, &past.heat, 1);
    past.profile = get(reader, 1);
    is_sound = is_sound && past_is_sound(&past);
    if (is_sound && reader->sink)
        reader->sink->past(reader->sink->context, &past);
    return is_sound;
}

static bool get_lessons(struct reader *reader)
{
    struct lessons lessons = {.scale = get(reader, 8)};
    float *totals[] = {&lessons.requests, &lessons.request_pages, &lessons.read_pages,
                       &lessons.scanned_pages, &lessons.price};
    for (size_t i = 0; i < ARRAY_LENGTH(totals); i++)
        get_floats(reader, totals[i], 1);
    get_floats(reader, lessons.exposure.cells, ODDS_CELLS);
    get_floats(reader, lessons.reads.cells, ODDS_CELLS);
    get_floats(reader, lessons.other_touches.cells, ODDS_CELLS);
    bool is_sound = !reader->has_lessons && lessons_are_sound(&lessons);
    reader->has_lessons = true;
    if (is_sound && reader->sink)
        reader->sink->lessons(reader->sink->context, &lessons);
    return is_sound;
}

static bool get_entries(struct reader *reader)
{
    for (;;) {
        uint64_t tag = get(reader, 1);
        if (tag == TAG_END)
            break;
        if (!((tag == TAG_HELD && get_held(reader)) || (tag == TAG_PAST && get_past(reader)) ||
              (tag == TAG_LESSONS && get_lessons(reader))))
            return false;
    }
    uint32_t crc = ~reader->crc;
    return get(reader, 4) == crc && !reader->is_cut && getc(reader->file) == EOF;
}

int warm_file_read(FILE *file, struct warm_header *header, const struct memory_sink *sink,
                   struct error *error)
{
    struct reader reader = {file, CRC32C_START, .sink = sink};
    char magic[MAGIC_BYTES];
    rewind(file);
    get_bytes(&reader, magic, sizeof magic);
    if (!reader.is_cut && memcmp(magic, MAGIC, sizeof magic) != 0)
        return error_set(error, -EINVAL, "it is not a file of ours");
    uint64_t version = get(&reader, 4);
    if (!reader.is_cut && version != VERSION)
        return error_set(error, -EINVAL, "it is of version %" PRIu64 ", not %d", version, VERSION);

    *header = (struct warm_header){.owner = get(&reader, 8)};
    header->disk_bytes = get(&reader, 8);
    header->saved_seconds = get(&reader, 8);
    header->budget_pages = get(&reader, 8);
    get_bytes(&reader, header->uuid, UUID_TEXT_BYTES - 1);
    reader.disk_pages = divide_up(header->disk_bytes, PAGE_BYTES);
    if (get_entries(&reader))
        return 0;
    return error_set(error, -EINVAL,
                     ferror(file)    ? "it cannot be read"
                     : reader.is_cut ? "it is damaged: it ends too soon"
                                     : "it is damaged");
}
