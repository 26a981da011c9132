/* SPDX-License-Identifier: BSD-3-Clause */
#include "policy/importance_table.h"

#include <stdlib.h>
#include <string.h>

enum { WORD_BITS = 64, MIN_CAPACITY = WORD_BITS };

int importance_table_init(struct importance_table *table, struct page_queue *normal)
{
    *table = (struct importance_table){.normal = normal};
    return span_index_init(&table->index, 0);
}

void importance_table_fini(struct importance_table *table)
{
    for (size_t i = 0; i < table->index.count; i++)
        free(table->files[i]);
    free(table->files);
    free(table->protecting);
    span_index_fini(&table->index);
}

/* False if memory is out, which leaves the table as it was. */
static bool set_capacity(struct importance_table *table, size_t capacity)
{
    struct rated_file **files = calloc(capacity, sizeof(struct rated_file *));
    uint64_t *protecting = calloc(divide_up(capacity, WORD_BITS), sizeof *protecting);
    if (!files || !protecting) {
        free(files);
        free(protecting);
        return false;
    }
    if (table->files) {
        memcpy(files, table->files, table->index.count * sizeof(struct rated_file *));
        memcpy(protecting, table->protecting, table->protecting_words * sizeof *protecting);
    }
    free(table->files);
    free(table->protecting);
    table->files = files;
    table->protecting = protecting;
    table->capacity = capacity;
    return true;
}

static void unprotect(struct importance_table *table, struct rated_file *file)
{
    while (file->pages.count)
        holding_move(page_queue_oldest(&file->pages), table->normal);
}

struct page_queue *importance_table_space(struct importance_table *table, struct rated_file *file)
{
    if (!file || !file->rank)
        return table->normal;
    size_t place = file->rank - 1;
    while (table->protecting_words <= place / WORD_BITS)
        table->protecting[table->protecting_words++] = 0;
    table->protecting[place / WORD_BITS] |= UINT64_C(1) << place % WORD_BITS;
    return &file->pages;
}

void importance_table_yield(struct importance_table *table)
{
    while (!table->normal->count && table->protecting_words) {
        uint64_t *word = &table->protecting[table->protecting_words - 1];
        if (!*word) {
            table->protecting_words--;
            continue;
        }
        size_t bit = WORD_BITS - 1 - (size_t)__builtin_clzll(*word);
        *word ^= UINT64_C(1) << bit;
        unprotect(table, table->files[(table->protecting_words - 1) * WORD_BITS + bit]);
    }
}

/* The greater comes first; of equals, the one opened last. */
static int compare(const struct rated_file *a, const struct rated_file *b, float of_a, float of_b)
{
    if (of_a != of_b)
        return of_a > of_b ? -1 : 1;
    return (a->opened_at < b->opened_at) - (a->opened_at > b->opened_at);
}

static int by_importance(const void *left, const void *right)
{
    const struct rated_file *a = *(struct rated_file *const *)left;
    const struct rated_file *b = *(struct rated_file *const *)right;
    return compare(a, b, a->importance, b->importance);
}

static int by_claim_to_stay(const void *left, const void *right)
{
    const struct rated_file *a = *(struct rated_file *const *)left;
    const struct rated_file *b = *(struct rated_file *const *)right;
    return a->in_use != b->in_use ? b->in_use - a->in_use : compare(a, b, a->opens, b->opens);
}

static void drop_least_opened(struct importance_table *table)
{
    if (table->index.count <= table->limits.files)
        return;
    qsort(table->files, table->index.count, sizeof(struct rated_file *), by_claim_to_stay);
    while (table->index.count > table->limits.files) {
        struct rated_file *file = table->files[table->index.count - 1];
        unprotect(table, file);
        span_index_remove(&table->index, &file->span);
        free(file);
    }
    span_index_shrink(&table->index);
}

/* The paper's equations 2 and 1. */
static void rate(struct rated_file *file, const struct importance_limits *limits, float decay)
{
    uint64_t blocks = file->bytes / PAGE_BYTES + 1;
    file->in_use &= file->logged_opens > 0; /* no close is seen of a file that is read in part */
    file->opens = decay * file->opens + (float)file->logged_opens;
    file->logged_opens = 0;
    file->importance = (file->opens + (file->in_use ? limits->use_weight : 0)) / (float)blocks;
}

static void update(struct importance_table *table, float decay)
{
    table->updated_at = table->opens;
    if (!table->index.count)
        return;
    for (size_t i = 0; i < table->index.count; i++)
        rate(table->files[i], &table->limits, decay);
    drop_least_opened(table);
    qsort(table->files, table->index.count, sizeof(struct rated_file *), by_importance);

    table->protecting_words = 0;
    if (table->capacity > 2 * table->index.count + MIN_CAPACITY)
        set_capacity(table, table->index.count + MIN_CAPACITY);
    for (size_t i = 0; i < table->index.count; i++) {
        struct rated_file *file = table->files[i];
        file->rank = i < table->limits.important_files ? (uint32_t)i + 1 : 0;
        if (file->pages.count && importance_table_space(table, file) == table->normal)
            unprotect(table, file);
    }
}

static bool is_full(const struct importance_table *table)
{
    return table->index.count >= table->limits.files + table->limits.period;
}

void importance_table_set_limits(struct importance_table *table,
                                 const struct importance_limits *limits)
{
    table->limits = *limits;
    if (is_full(table))
        update(table, 1);
}

struct rated_file *importance_table_find(const struct importance_table *table, uint64_t file)
{
    struct span *span = span_index_find(&table->index, file);
    return span ? CONTAINER_OF(span, struct rated_file, span) : NULL;
}

static struct rated_file *add(struct importance_table *table, uint64_t number)
{
    size_t count = table->index.count;
    if (is_full(table) || (count == table->capacity && !set_capacity(table, 2 * count + 1)))
        return NULL;
    struct rated_file *file = malloc(sizeof *file);
    if (!file)
        return NULL;
    *file = (struct rated_file){.span.run = {number, 1}};
    page_queue_init(&file->pages);
    table->files[count] = file;
    span_index_add(&table->index, &file->span);
    return file;
}

struct rated_file *importance_table_open(struct importance_table *table, uint64_t number,
                                         uint64_t bytes)
{
    if (table->opens - table->updated_at >= table->limits.period || is_full(table))
        update(table, table->limits.decay);
    struct rated_file *file = importance_table_find(table, number);
    if (!file)
        file = add(table, number);
    if (!file)
        return NULL;
    file->bytes = bytes;
    file->opened_at = ++table->opens;
    file->logged_opens++;
    return file;
}
