/* SPDX-License-Identifier: BSD-3-Clause */
#include "workload.h"

#include <string.h>

#include "allocate.h"
#include "trace.h"
#include "util/clock.h"
#include "util/random.h"

enum {
    DEFAULT_FILES_PER_CLIENT = 4, /* times what the client can hold */
    DEFAULT_READS_PER_FILE = 12,
    DEFAULT_RATE = 100,
    SHIFT_PHASES = 4,
};

enum pattern { PATTERN_RANDOM, PATTERN_ZIPF, PATTERN_SHIFT, PATTERN_NONE };

static enum pattern pattern_named(const char *name)
{
    static const char *const names[] = {"random", "zipf", "shift"};
    enum pattern pattern = 0;
    while (pattern < PATTERN_NONE && strcmp(name, names[pattern]) != 0)
        pattern++;
    return pattern;
}

bool workload_is_pattern(const char *name)
{
    return pattern_named(name) != PATTERN_NONE;
}

uint32_t workload_add_file(struct workload *workload, uint64_t bytes)
{
    workload->files = grow_array(workload->files, workload->file_count, sizeof *workload->files);
    workload->files[workload->file_count++] = (struct workload_file){.bytes = bytes};
    return workload->file_count;
}

void workload_add_request(struct workload *workload, struct workload_request request)
{
    workload->requests = grow_array(workload->requests, workload->request_count, sizeof request);
    workload->requests[workload->request_count++] = request;
}

/* The files in order of popularity. */
struct ranking {
    struct rank {
        uint32_t file;
        double weight_so_far;
    } * ranks;
    size_t count;
};

static void shuffle(struct ranking *ranking, struct random *random)
{
    for (size_t i = 1; i < ranking->count; i++) {
        struct rank *other = &ranking->ranks[random_below(random, i + 1)];
        uint32_t file = other->file;
        other->file = ranking->ranks[i].file;
        ranking->ranks[i].file = file;
    }
}

static uint32_t draw(const struct ranking *ranking, struct random *random)
{
    size_t low = 0, high = ranking->count - 1;
    double point = random_share(random) * ranking->ranks[high].weight_so_far;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (ranking->ranks[middle].weight_so_far <= point)
            low = middle + 1;
        else
            high = middle;
    }
    return ranking->ranks[low].file;
}

static void add_read(struct workload *workload, uint32_t file, uint64_t pages)
{
    workload_add_request(workload, (struct workload_request){
                                       .due_ns = workload->request_count * SECOND / DEFAULT_RATE,
                                       .run.count = pages,
                                       .file = file,
                                   });
}

static void generate(struct workload *workload, const struct scenario *scenario)
{
    enum pattern pattern = pattern_named(scenario->workload);
    uint64_t pages = divide_up(scenario->file_bytes, PAGE_BYTES), files = scenario->files;
    if (files == UNSET) {
        uint64_t held = scenario->client_bytes ? scenario->client_bytes : scenario->cache_bytes;
        files = max_u64(1, DEFAULT_FILES_PER_CLIENT * held / (pages * PAGE_BYTES));
    }
    struct ranking ranking = {allocate_array(files, sizeof(struct rank)), files};
    double weight = 0;
    for (size_t i = 0; i < files; i++) {
        weight += pattern == PATTERN_RANDOM ? 1 : 1 / (double)(i + 1);
        ranking.ranks[i] = (struct rank){workload_add_file(workload, scenario->file_bytes), weight};
        add_read(workload, ranking.ranks[i].file, pages);
    }
    workload->scan_count = files;

    struct random random = {scenario->seed};
    uint64_t reads =
        scenario->requests == UNSET ? DEFAULT_READS_PER_FILE * files : scenario->requests;
    uint64_t phase_reads = pattern == PATTERN_SHIFT ? divide_up(reads, SHIFT_PHASES) : reads;
    for (uint64_t i = 0; i < reads; i++) {
        if (i % phase_reads == 0)
            shuffle(&ranking, &random);
        uint32_t file = draw(&ranking, &random);
        bool partial = (uint64_t)(file - 1) * 100 < scenario->partial_percent * files;
        add_read(workload, file, partial ? 1 + random_below(&random, pages) : pages);
    }
    free(ranking.ranks);
}

static void lay_out_files(struct workload *workload)
{
    for (size_t i = 1; i < workload->file_count; i++)
        workload->files[i].first_page = run_end(workload_file_run(workload, i));
    for (size_t i = 0; i < workload->request_count; i++) {
        struct workload_request *request = &workload->requests[i];
        if (request->file)
            request->run.first += workload->files[request->file - 1].first_page;
    }
}

int workload_load(struct workload *workload, const struct scenario *scenario, struct error *error)
{
    *workload = (struct workload){0};
    int result = 0;
    if (workload_is_pattern(scenario->workload))
        generate(workload, scenario);
    else
        result = trace_read(workload, scenario->workload, scenario->requests, error);
    lay_out_files(workload);
    return result;
}

void workload_free(struct workload *workload)
{
    free(workload->requests);
    free(workload->files);
    *workload = (struct workload){0};
}

struct page_run workload_file_run(const struct workload *workload, uint32_t file)
{
    const struct workload_file *found = &workload->files[file - 1];
    return pages_touched(found->first_page * PAGE_BYTES, found->bytes);
}

static int compare_page_to_file(const void *page, const void *file)
{
    const struct workload_file *found = file;
    uint64_t wanted = *(const uint64_t *)page;
    if (wanted < found->first_page)
        return -1;
    return (wanted - found->first_page) * PAGE_BYTES >= found->bytes;
}

struct block_owner workload_owner(const struct workload *workload, uint64_t page)
{
    const struct workload_file *file = workload->files
                                           ? bsearch(&page, workload->files, workload->file_count,
                                                     sizeof *file, compare_page_to_file)
                                           : NULL;
    if (!file)
        return (struct block_owner){.kind = BLOCK_UNKNOWN};
    uint64_t offset = (page - file->first_page) * PAGE_BYTES;
    return (struct block_owner){
        .kind = BLOCK_FILE_DATA,
        .file = file - workload->files + 1,
        .file_offset = offset,
        .file_bytes = file->bytes,
        .run_bytes = round_up(file->bytes, PAGE_BYTES) - offset,
    };
}
