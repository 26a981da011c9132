/* SPDX-License-Identifier: BSD-3-Clause */
/* A policy on a modelled cache with no spare room: after each call, only what it kept is resident.
 * Each call fails the test if the policy has passed one of its limits. */
#pragma once

#include "policy/policy.h"
#include "support/harness.h"

enum { MODEL_DISK_PAGES = 1 << 20 };

struct model {
    struct policy *policy;
    struct policy_settings settings;
    struct policy_limits limits;
    uint64_t now_ns;
    uint64_t file_pages; /* the disk is a row of files of this length; 0 for no file system */
    struct page_run journal;

    uint64_t kept_pages, placed_pages, host_calls;
    struct page_run passing; /* resident for the length of one call */
    bool kept[MODEL_DISK_PAGES];
};

/* It has default settings, ample memory and one-page files. To change those, set the fields and
 * call model_configure(). */
struct model *model_create(enum policy_kind kind, uint64_t pages);
void model_destroy(struct model *model);
void model_configure(struct model *model);

/* Returns how many pages were hits. */
uint64_t model_read(struct model *model, struct page_run run);
void model_write(struct model *model, struct page_run run);
void model_forget(struct model *model, struct page_run run);

/* Reports a new access time on the file that holds the page. */
void model_access_file(struct model *model, uint64_t page, uint64_t when_ns);

/* Ends the fetch of a run that the policy named. */
void model_answer(struct model *model, struct page_run run, bool fetched);

/* Fetches all that the policy wants. */
void model_place(struct model *model);

/* The pages below 256 that are kept, as in "1 2 7". */
const char *model_kept(const struct model *model);

/* The pages below 256 for which `chosen` is true, in the same form. */
const char *list_pages(bool (*chosen)(const void *context, uint64_t page), const void *context);
