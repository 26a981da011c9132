/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/insight.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "control/fields.h"
#include "util/clock.h"
#include "volume/picture.h"

enum { USUAL_CELLS = 64 };

static struct volume *choose_volume(struct exports *exports, json_t *request, struct error *error)
{
    const char *name = "";
    if (!json_unpack(request, "{s?s}", "export", &name))
        return exports_find(exports, name, error);
    error_set(error, -EINVAL, "export must be a string");
    return NULL;
}

static json_t *refuse_as_stuck(struct error *error)
{
    error_set(error, -ETIMEDOUT, "the export's policy is waiting for a stalled store");
    return NULL;
}

static json_t *report_cells(const double *pages, size_t cell_count)
{
    json_t *cells = json_array();
    for (size_t i = 0; i < cell_count; i++)
        cells = fields_append(cells, page_bytes((uint64_t)pages[i]));
    return cells;
}

static json_t *report_files(const struct picture *picture)
{
    json_t *files = json_array();
    for (size_t i = 0; i < picture->file_count; i++) {
        const struct hot_file *file = &picture->files[i];
        files = fields_append(
            files,
            OBJECT({"inode", count(file->name.inode)},
                   {"file_system_offset_bytes", count(file->name.file_system_offset)},
                   {"size_bytes", count(file->bytes)}, {"reads_per_second", json_real(file->reads)},
                   {"read_bytes_per_second", json_real(file->read_bytes)},
                   {"access_times_per_second", json_real(file->access_times)}));
    }
    return files;
}

json_t *insight_picture(struct exports *exports, json_t *request, struct error *error)
{
    json_int_t cells = USUAL_CELLS;
    if (json_unpack(request, "{s?I}", "cells", &cells) || cells < 1 || cells > PICTURE_MAX_CELLS) {
        error_set(error, -EINVAL, "cells must be a number from 1 to %d", PICTURE_MAX_CELLS);
        return NULL;
    }
    struct volume *volume = choose_volume(exports, request, error);
    struct picture picture = {.cell_count = cells};
    if (!volume || volume_picture(volume, &picture))
        return volume ? refuse_as_stuck(error) : NULL;
    return OBJECT({"cell_bytes", page_bytes(picture.cell_pages)},
                  {"held_bytes", report_cells(picture.held, picture.cell_count)},
                  {"client_bytes", picture.knows_client
                                       ? report_cells(picture.client, picture.cell_count)
                                       : json_null()},
                  {"files", report_files(&picture)});
}

static json_t *report_prediction(const struct prediction *prediction)
{
    if (!prediction->observed_pages)
        return json_null();
    json_t *sizes = json_array();
    for (size_t i = 0; i < FORECAST_SIZES; i++)
        sizes =
            fields_append(sizes, OBJECT({"cache_bytes", page_bytes(prediction->sizes[i].pages)},
                                        {"hit_rate", json_real(prediction->sizes[i].hit_rate)}));
    return OBJECT({"observed_bytes", page_bytes(prediction->observed_pages)}, {"sizes", sizes},
                  {"lru_hit_rate", json_real(prediction->lru_hit_rate)},
                  {"auto_hit_rate", json_real(prediction->auto_hit_rate)});
}

json_t *insight_advise(struct exports *exports, json_t *request, struct error *error)
{
    static const char *const access_times[] = {
        [ACCESS_TIMES_UNWATCHED] = "unwatched",
        [ACCESS_TIMES_NONE] = "none",
        [ACCESS_TIMES_RARE] = "rare",
        [ACCESS_TIMES_ARRIVING] = "arriving",
    };
    struct volume *volume = choose_volume(exports, request, error);
    struct advice advice;
    if (!volume || volume_advise(volume, &advice))
        return volume ? refuse_as_stuck(error) : NULL;
    uint64_t client_pages = advice.prediction.client_cache_pages;
    bool would_help =
        advice.access_times == ACCESS_TIMES_NONE || advice.access_times == ACCESS_TIMES_RARE;
    return OBJECT(
        {"has_shadows", json_boolean(advice.has_shadows)},
        {"prediction", report_prediction(&advice.prediction)},
        {"client_cache_bytes", client_pages ? page_bytes(client_pages) : json_null()},
        {"access_times", json_string(access_times[advice.access_times])},
        {"mount_options", would_help ? json_string("strictatime,nolazytime") : json_null()});
}

/* As text, which costs far less than a JSON value for each field. */
static json_t *report_rows(const struct recording *recording)
{
    char *text;
    size_t length;
    FILE *stream = open_memstream(&text, &length);
    if (!stream)
        return NULL;
    for (const struct recorded *at = recording->items; at < recording->items + recording->count;
         at++)
        fprintf(stream, "%" PRIu64 ".%06" PRIu64 ",%c,%" PRIu64 ",%" PRIu64 "\n",
                at->start_ns / SECOND, at->start_ns % SECOND / MICROSECOND,
                at->is_write ? 'w' : 'r', at->offset, (uint64_t)at->length);
    json_t *rows = fclose(stream) ? NULL : json_stringn_nocheck(text, length);
    free(text);
    return rows;
}

json_t *insight_record(struct exports *exports, json_t *request, struct error *error)
{
    json_int_t from = INT64_MAX;
    if (json_unpack(request, "{s?I}", "from", &from) || from < 0) {
        error_set(error, -EINVAL, "from must be the last reply's next");
        return NULL;
    }
    struct volume *volume = choose_volume(exports, request, error);
    struct recording *recording = volume ? malloc(sizeof *recording) : NULL;
    if (!recording)
        return NULL;
    recording->next_serial = from;
    json_t *result = NULL;
    if (!volume_record(volume, recording))
        result = OBJECT({"next", count(recording->next_serial)}, {"lost", count(recording->lost)},
                        {"count", count(recording->count)}, {"rows", report_rows(recording)});
    free(recording);
    return result;
}
