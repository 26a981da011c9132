/* SPDX-License-Identifier: BSD-3-Clause */
/* The importance judgment table: what is known of each recently opened file, and which files are
 * important enough for their pages to be protected.
 *
 * Opens are logged as they come. After so many, an update decays the old counts, adds the logged
 * ones, ranks the files and drops the least opened. Between updates the ranking stands still.
 */
#pragma once

#include "policy/holdings.h"

struct rated_file {
    struct span span;        /* its number, as a run of one */
    struct page_queue pages; /* those in the protected space */
    uint64_t bytes;
    uint64_t opened_at; /* counted in opens */
    float opens, importance;
    uint32_t logged_opens;
    uint32_t rank;        /* from 1 for the most important; 0 unless it is important */
    bool in_use;          /* it is being read, and its end has not been reached */
    bool access_time_due; /* for an open that a read has already shown */
};

struct importance_limits {
    uint64_t important_files; /* the paper's Fv */
    uint64_t files;           /* Fmax */
    uint64_t period;          /* Rc, in opens; also the size of the log */
    float decay;              /* Dec */
    float use_weight;         /* k */
};

struct importance_table {
    struct importance_limits limits;
    struct page_queue *normal; /* takes the pages that lose their protection */
    struct span_index index;
    struct rated_file **files; /* the ranked ones in order, then the rest */
    size_t capacity;
    uint64_t *protecting; /* a bit for each rank that may have pages */
    size_t protecting_words;
    uint64_t opens, updated_at;
};

/* The most that a file takes. */
enum {
    RATED_FILE_BYTES = sizeof(struct rated_file) + SPAN_OVERHEAD_BYTES + 2 * sizeof(void *) + 1
};

int importance_table_init(struct importance_table *table, struct page_queue *normal);
void importance_table_fini(struct importance_table *table);
void importance_table_set_limits(struct importance_table *table,
                                 const struct importance_limits *limits);

struct rated_file *importance_table_find(const struct importance_table *table, uint64_t file);

/* Logs an open, perhaps after an update, which may drop any file. NULL if there is no room. */
struct rated_file *importance_table_open(struct importance_table *table, uint64_t number,
                                         uint64_t bytes);

/* Where a page of the file belongs. `file` may be NULL. */
struct page_queue *importance_table_space(struct importance_table *table, struct rated_file *file);

/* Moves all pages of the least important file that has any to the normal space. */
void importance_table_yield(struct importance_table *table);
