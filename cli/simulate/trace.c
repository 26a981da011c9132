/* SPDX-License-Identifier: BSD-3-Clause */
#include "trace.h"

#include <errno.h>
#include <inttypes.h>
#include <search.h>
#include <string.h>

#include "allocate.h"
#include "config/words.h"
#include "csv.h"
#include "util/clock.h"
#include "util/unicode.h"

enum column { SECONDS, FILE_NAME, BYTES, OP, OFFSET, LENGTH, COLUMN_COUNT };

static const char *const column_names[] = {"seconds", "file", "bytes", "op", "offset", "length"};

enum {
    FILE_COLUMNS = 1 << SECONDS | 1 << FILE_NAME | 1 << BYTES,
    BLOCK_COLUMNS = 1 << SECONDS | 1 << OP | 1 << OFFSET | 1 << LENGTH,
    MAX_TITLE_ROWS = 20, /* above the header */
};

static const uint64_t MAX_LENGTH = 4 * GIB, MAX_OFFSET = UINT64_C(1) << 62;
static const double MAX_SPAN_SECONDS = 1e9; /* so that ten times it fits the clock */

struct named_file {
    const char *name;
    uint32_t file;
    char storage[];
};

struct trace {
    struct csv csv;
    struct workload *workload;
    size_t places[COLUMN_COUNT];
    unsigned columns;
    size_t header_fields;
    void *named_files; /* a tree of search.h */
    double first_seconds;
};

static bool take_header(struct trace *trace)
{
    struct csv *csv = &trace->csv;
    unsigned found = 0;
    for (size_t place = 0; place < csv->field_count; place++) {
        for (unsigned column = 0; column < COLUMN_COUNT; column++) {
            if (!(found & 1U << column) && word_matches(csv->fields[place], column_names[column])) {
                found |= 1U << column;
                trace->places[column] = place;
            }
        }
    }
    trace->columns = (found & BLOCK_COLUMNS) == BLOCK_COLUMNS ? BLOCK_COLUMNS : FILE_COLUMNS;
    trace->header_fields = csv->field_count;
    return (found & trace->columns) == trace->columns;
}

static int read_header(struct trace *trace, struct error *error)
{
    int result = 1;
    for (int row = 0; row <= MAX_TITLE_ROWS && result > 0; row++) {
        result = csv_read_row(&trace->csv, error);
        if (result > 0 && take_header(trace)) {
            trace->csv.separator = trace->csv.row_separator;
            return 0;
        }
    }
    if (result < 0)
        return result;
    return error_set(error, -EINVAL,
                     "%s: no header names the columns seconds,file,bytes or "
                     "seconds,op,offset,length",
                     trace->csv.path);
}

static char *field_of(const struct trace *trace, enum column column)
{
    return trace->csv.fields[trace->places[column]];
}

static int refuse(const struct trace *trace, enum column column, const char *want,
                  struct error *error)
{
    unicode_make_plain(field_of(trace, column));
    return error_set(error, -EINVAL, "%s is '%.100s'; it must be %s", column_names[column],
                     field_of(trace, column), want);
}

/* A point and three digits may mark thousands, so only other runs of zeros pass as decimals. */
static int parse_bytes(const struct trace *trace, enum column column, uint64_t most,
                       uint64_t *value, struct error *error)
{
    const char *text = field_of(trace, column);
    const char *rest = text + strspn(text, "0123456789");
    size_t zeros = *rest == '.' || *rest == ',' ? strspn(rest + 1, "0") : 0;
    if (rest == text || (*rest && (!zeros || zeros == 3 || rest[1 + zeros])))
        return refuse(trace, column, "a whole number of bytes, in digits alone", error);
    *value = strtoull(text, NULL, 10);
    if (*value > most)
        return refuse(trace, column, most == MAX_LENGTH ? "4 GiB or less" : "below 2^62", error);
    return 0;
}

static int parse_time(struct trace *trace, uint64_t *due_ns, struct error *error)
{
    char *text = field_of(trace, SECONDS), *comma = strchr(text, ','), *end;
    if (comma && trace->csv.separator == ';' && !strchr(text, '.'))
        *comma = '.'; /* spreadsheets that separate with semicolons write a decimal comma */
    double seconds = strtod(text, &end);
    if (end == text || *end || text[strspn(text, "0123456789.eE+-")])
        return refuse(trace, SECONDS, "a number such as 12 or 12.5", error);
    if (!trace->workload->request_count)
        trace->first_seconds = seconds;
    seconds -= trace->first_seconds;
    if (!(seconds < MAX_SPAN_SECONDS))
        return refuse(trace, SECONDS, "within 30 years of the first row's", error);
    *due_ns = seconds > 0 ? (uint64_t)(seconds * (double)SECOND) : 0;
    return 0;
}

static int compare_names(const void *a, const void *b)
{
    return strcmp(((const struct named_file *)a)->name, ((const struct named_file *)b)->name);
}

static uint32_t file_named(struct trace *trace, const char *name)
{
    struct named_file **known =
        tfind(&(struct named_file){.name = name}, &trace->named_files, compare_names);
    if (known)
        return (*known)->file;
    size_t size = strlen(name) + 1;
    struct named_file *named = allocate_array(1, sizeof *named + size);
    named->name = memcpy(named->storage, name, size);
    named->file = workload_add_file(trace->workload, 0);
    allocated(tsearch(named, &trace->named_files, compare_names));
    return named->file;
}

/* A file is as long as its longest read. */
static int parse_file_read(struct trace *trace, struct workload_request *request,
                           struct error *error)
{
    uint64_t bytes = 0;
    if (!*field_of(trace, FILE_NAME))
        return refuse(trace, FILE_NAME, "a name or a number", error);
    if (parse_bytes(trace, BYTES, MAX_LENGTH, &bytes, error))
        return -EINVAL;
    request->file = file_named(trace, field_of(trace, FILE_NAME));
    request->run = pages_touched(0, bytes);
    struct workload_file *file = &trace->workload->files[request->file - 1];
    file->bytes = max_u64(file->bytes, bytes);
    return 0;
}

static int parse_block_request(struct trace *trace, struct workload_request *request,
                               struct error *error)
{
    const char *op = field_of(trace, OP);
    uint64_t offset = 0, length = 0;
    request->write = word_matches(op, "w") || word_matches(op, "write");
    if (!request->write && !word_matches(op, "r") && !word_matches(op, "read"))
        return refuse(trace, OP, "r or w", error);
    if (parse_bytes(trace, OFFSET, MAX_OFFSET, &offset, error) ||
        parse_bytes(trace, LENGTH, MAX_LENGTH, &length, error))
        return -EINVAL;
    request->run = pages_touched(offset, length);
    return 0;
}

/* A field too many is most likely a number with a comma in it, which shifts the rest. */
static int check_width(const struct trace *trace, struct error *error)
{
    const struct csv *csv = &trace->csv;
    for (unsigned column = 0; column < COLUMN_COUNT; column++)
        if (trace->columns & 1U << column && trace->places[column] >= csv->field_count)
            return error_set(error, -EINVAL, "the row has no %s", column_names[column]);
    for (size_t place = trace->header_fields; place < csv->field_count; place++)
        if (*csv->fields[place])
            return error_set(error, -EINVAL, "the row has more fields than the header");
    return 0;
}

static int take_row(struct trace *trace, struct error *error)
{
    struct workload_request request = {0};
    if (check_width(trace, error))
        return -EINVAL;
    if (word_matches(field_of(trace, SECONDS), column_names[SECONDS]))
        return 0; /* the header again, where two traces were joined */
    if (parse_time(trace, &request.due_ns, error) ||
        (trace->columns == FILE_COLUMNS ? parse_file_read : parse_block_request)(trace, &request,
                                                                                 error))
        return -EINVAL;
    workload_add_request(trace->workload, request);
    return 0;
}

static int read_rows(struct trace *trace, uint64_t max_requests, struct error *error)
{
    int result = 0;
    while (trace->workload->request_count < max_requests &&
           (result = csv_read_row(&trace->csv, error)) > 0)
        if (take_row(trace, error))
            return error_prefix(error, -EINVAL, "%s:%" PRIu64 ": ", trace->csv.path,
                                trace->csv.line);
    if (result < 0)
        return result;
    if (!trace->workload->request_count)
        return error_set(error, -EINVAL, "%s: the trace has no requests", trace->csv.path);
    return 0;
}

int trace_read(struct workload *workload, const char *path, uint64_t max_requests,
               struct error *error)
{
    struct trace trace = {.workload = workload};
    int result = csv_open(&trace.csv, path, error);
    if (result == -ENOENT && !strpbrk(path, "./"))
        return error_set(error, result, "'%s' is not random, zipf, shift or a file", path);
    if (!result)
        result = read_header(&trace, error);
    if (!result)
        result = read_rows(&trace, max_requests, error);
    csv_close(&trace.csv);
    tdestroy(trace.named_files, free);
    return result;
}
