/* SPDX-License-Identifier: BSD-3-Clause */
#include "insight/shadow.h"

#include <stdlib.h>

#include "client/spans.h"
#include "policy/placer.h"
#include "util/list.h"

enum { WISHES_PER_MOMENT = 16 };

/* Kept and spare mean what they do in cache/cache.h. */
struct shadow_page {
    struct span span;
    struct list in_spare; /* lone while it is kept */
};

struct shadow {
    struct policy_host real;
    struct policy *policy;
    struct span_index index;
    struct list spare; /* next to leave first */
    uint64_t max_pages;
};

static struct shadow_page *page_of(struct span *span)
{
    return CONTAINER_OF(span, struct shadow_page, span);
}

static uint64_t keep(void *context, struct page_run run)
{
    struct shadow *shadow = context;
    uint64_t resident = 0;
    for (uint64_t page = run.first; page < run_end(run); page++) {
        struct span *span = span_index_find(&shadow->index, page);
        if (span)
            list_remove(&page_of(span)->in_spare);
        resident += span != NULL;
    }
    return resident;
}

static void release_page(void *context, struct span *span)
{
    if (list_empty(&page_of(span)->in_spare))
        list_prepend(&((struct shadow *)context)->spare, &page_of(span)->in_spare);
}

static void release(void *context, struct page_run run)
{
    span_index_visit(&((struct shadow *)context)->index, run, release_page, context);
}

static struct block_owner owner(void *context, uint64_t page)
{
    const struct policy_host *real = &((struct shadow *)context)->real;
    return real->owner(real->context, page);
}

static void drop_page(void *context, struct span *span)
{
    list_remove(&page_of(span)->in_spare);
    span_index_remove(&((struct shadow *)context)->index, span);
    free(page_of(span));
}

static void trim(struct shadow *shadow)
{
    while (shadow->index.count > shadow->max_pages && !list_empty(&shadow->spare))
        drop_page(shadow,
                  &CONTAINER_OF(list_shift(&shadow->spare), struct shadow_page, in_spare)->span);
}

static void add_page(struct shadow *shadow, uint64_t number)
{
    struct shadow_page *page = malloc(sizeof *page);
    if (!page)
        return;
    page->span = (struct span){.run = {number, 1}};
    span_index_add(&shadow->index, &page->span);
    list_append(&shadow->spare, &page->in_spare);
}

/* Returns how many were absent. */
static uint64_t bring_in(struct shadow *shadow, struct page_run run)
{
    uint64_t absent = 0;
    for (uint64_t page = run.first; page < run_end(run); page++) {
        struct span *span = span_index_find(&shadow->index, page);
        if (!span) {
            add_page(shadow, page);
            absent++;
        } else if (!list_empty(&page_of(span)->in_spare)) {
            list_remove(&page_of(span)->in_spare);
            list_append(&shadow->spare, &page_of(span)->in_spare);
        }
    }
    return absent;
}

struct shadow *shadow_create(const struct policy_host *real, const struct policy_settings *settings,
                             struct policy_limits limits)
{
    struct shadow *shadow = malloc(sizeof *shadow);
    if (!shadow)
        return NULL;
    *shadow = (struct shadow){.real = *real, .max_pages = limits.pages};
    list_init(&shadow->spare);
    if (span_index_init(&shadow->index, 0)) {
        free(shadow);
        return NULL;
    }
    shadow->policy =
        policy_create(&(struct policy_host){shadow, keep, release, owner}, settings, limits);
    if (shadow->policy)
        return shadow;
    shadow_destroy(shadow);
    return NULL;
}

void shadow_destroy(struct shadow *shadow)
{
    if (!shadow)
        return;
    policy_destroy(shadow->policy);
    span_index_visit(&shadow->index, (struct page_run){0, UINT64_MAX}, drop_page, shadow);
    span_index_fini(&shadow->index);
    free(shadow);
}

void shadow_configure(struct shadow *shadow, const struct policy_settings *settings,
                      struct policy_limits limits)
{
    shadow->max_pages = limits.pages;
    policy_configure(shadow->policy, settings, limits);
    trim(shadow);
}

uint64_t shadow_read(struct shadow *shadow, struct access access)
{
    access.missed_pages = bring_in(shadow, access.run);
    policy_read(shadow->policy, &access);
    trim(shadow);
    return access.missed_pages;
}

void shadow_write(struct shadow *shadow, const struct access *access)
{
    bring_in(shadow, access->run);
    policy_write(shadow->policy, access);
    trim(shadow);
}

void shadow_file_accessed(struct shadow *shadow, const struct file_access *access)
{
    policy_file_accessed(shadow->policy, access);
}

void shadow_forget(struct shadow *shadow, struct page_run run)
{
    policy_forget(shadow->policy, run);
    span_index_visit(&shadow->index, run, drop_page, shadow);
}

void shadow_place(struct shadow *shadow)
{
    struct page_run run;
    for (int i = 0;
         i < WISHES_PER_MOMENT && policy_next_wanted(shadow->policy, PLACER_MAX_READ_PAGES, &run);
         i++) {
        bring_in(shadow, run);
        policy_placed(shadow->policy, run);
        trim(shadow);
    }
}

const struct policy *shadow_policy(const struct shadow *shadow)
{
    return shadow->policy;
}

uint64_t shadow_memory_bytes(const struct shadow *shadow)
{
    return shadow->index.count * SHADOW_BYTES_PER_PAGE +
           policy_get_stats(shadow->policy).memory_bytes;
}
