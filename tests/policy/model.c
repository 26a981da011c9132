/* SPDX-License-Identifier: BSD-3-Clause */
#include "model.h"

#include <stdlib.h>

#include "config/options.h"
#include "policy/placer.h"

enum { LISTED_PAGES = 256 };

static bool holds(struct page_run run, uint64_t page)
{
    return page - run.first < run.count;
}

static void set_kept(struct model *model, uint64_t page, bool kept)
{
    model->kept_pages += (uint64_t)kept - model->kept[page];
    model->kept[page] = kept;
}

static uint64_t keep(void *context, struct page_run run)
{
    struct model *model = context;
    uint64_t resident = 0;
    model->host_calls++;
    for (uint64_t page = run.first; page < min_u64(run_end(run), MODEL_DISK_PAGES); page++) {
        if (holds(model->passing, page))
            set_kept(model, page, true);
        resident += model->kept[page];
    }
    return resident;
}

static void release(void *context, struct page_run run)
{
    struct model *model = context;
    model->host_calls++;
    for (uint64_t page = run.first; page < min_u64(run_end(run), MODEL_DISK_PAGES); page++)
        set_kept(model, page, false);
}

static struct block_owner owner(void *context, uint64_t page)
{
    const struct model *model = context;
    if (holds(model->journal, page))
        return (struct block_owner){.kind = BLOCK_JOURNAL};
    if (!model->file_pages)
        return (struct block_owner){.kind = BLOCK_UNKNOWN};
    uint64_t offset = page % model->file_pages * PAGE_BYTES, bytes = model->file_pages * PAGE_BYTES;
    return (struct block_owner){BLOCK_FILE_DATA, page / model->file_pages + 1, offset, bytes,
                                .run_bytes = bytes - offset};
}

/* Not ck_assert(), whose every pass costs a system call. */
static void settle(struct model *model)
{
    model->passing = (struct page_run){0};
    uint64_t memory_bytes = policy_get_stats(model->policy).memory_bytes;
    if (model->kept_pages > model->limits.pages)
        ck_abort_msg("%ju pages kept, of %ju", model->kept_pages, model->limits.pages);
    if (memory_bytes > model->limits.memory_bytes)
        ck_abort_msg("%ju bytes used, of %ju", memory_bytes, model->limits.memory_bytes);
}

struct model *model_create(enum policy_kind kind, uint64_t pages)
{
    struct model *model = calloc(1, sizeof *model);
    ck_assert_ptr_nonnull(model);
    model->settings = tuning_defaults().policy;
    model->settings.kind = kind;
    model->limits = (struct policy_limits){pages, 64 * MIB};
    model->file_pages = 1;
    model->policy = policy_create(&(struct policy_host){model, keep, release, owner},
                                  &model->settings, model->limits);
    ck_assert_ptr_nonnull(model->policy);
    return model;
}

void model_destroy(struct model *model)
{
    policy_destroy(model->policy);
    free(model);
}

void model_configure(struct model *model)
{
    policy_configure(model->policy, &model->settings, model->limits);
    settle(model);
}

uint64_t model_read(struct model *model, struct page_run run)
{
    uint64_t hits = 0;
    for (uint64_t page = run.first; page < run_end(run); page++)
        hits += model->kept[page];
    model->passing = run;
    policy_read(model->policy, &(struct access){run, run.count - hits, run.count * PAGE_BYTES,
                                                .when_ns = model->now_ns});
    settle(model);
    return hits;
}

void model_write(struct model *model, struct page_run run)
{
    model->passing = run;
    policy_write(model->policy,
                 &(struct access){run, 0, run.count * PAGE_BYTES, .when_ns = model->now_ns});
    settle(model);
}

void model_forget(struct model *model, struct page_run run)
{
    policy_forget(model->policy, run);
    settle(model);
}

void model_access_file(struct model *model, uint64_t page, uint64_t when_ns)
{
    struct block_owner file = owner(model, page);
    struct page_run run = {page - file.file_offset / PAGE_BYTES, model->file_pages};
    policy_file_accessed(model->policy, &(struct file_access){file.file, when_ns, file.file_bytes,
                                                              &run, .run_count = 1});
    settle(model);
}

void model_answer(struct model *model, struct page_run run, bool fetched)
{
    if (fetched) {
        model->passing = run;
        model->placed_pages += run.count;
    }
    policy_placed(model->policy, run);
    settle(model);
}

void model_place(struct model *model)
{
    for (struct page_run run; policy_next_wanted(model->policy, PLACER_MAX_READ_PAGES, &run);)
        model_answer(model, run, true);
}

const char *list_pages(bool (*chosen)(const void *context, uint64_t page), const void *context)
{
    const char *list = "";
    for (unsigned page = 0; page < LISTED_PAGES; page++)
        if (chosen(context, page))
            list = text("%s%s%u", list, *list ? " " : "", page);
    return list;
}

static bool is_kept(const void *model, uint64_t page)
{
    return ((const struct model *)model)->kept[page];
}

const char *model_kept(const struct model *model)
{
    return list_pages(is_kept, model);
}
