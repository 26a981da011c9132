/* SPDX-License-Identifier: BSD-3-Clause */
/* What the programs on the client ask of its file system, or of its disk if there are no files. */
#pragma once

#include "scenario.h"
#include "snoop/events.h"
#include "util/error.h"

struct workload_request {
    uint64_t due_ns;
    struct page_run run;
    uint32_t file; /* its place in the file table, from 1; 0 for none */
    bool write;
};

struct workload_file {
    uint64_t first_page;
    uint64_t bytes;
};

struct workload {
    struct workload_request *requests;
    size_t request_count;
    size_t scan_count;           /* the first requests, which read each file once */
    struct workload_file *files; /* side by side on the disk, in this order */
    size_t file_count;
};

/* Makes the scenario's pattern or reads its trace. Free the workload even if this fails. */
int workload_load(struct workload *workload, const struct scenario *scenario, struct error *error);
void workload_free(struct workload *workload);

bool workload_is_pattern(const char *name);
struct page_run workload_file_run(const struct workload *workload, uint32_t file);
struct block_owner workload_owner(const struct workload *workload, uint64_t page);

/* For a loader, whose requests count pages from their file's start until it returns. */
uint32_t workload_add_file(struct workload *workload, uint64_t bytes);
void workload_add_request(struct workload *workload, struct workload_request request);
