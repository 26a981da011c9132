/* SPDX-License-Identifier: BSD-3-Clause */
/* A saved file is refused with a reason, or the policy takes it in and goes on working. The
 * checksum comes last, so the policy also gets the files that only it would stop. */
#include "config/options.h"
#include "control/warm_file.h"
#include "fuzz/fuzz.h"
#include "policy/placer.h"

enum { CACHE_PAGES = 256, POLICY_BYTES = 512 * KIB, READS = 300 };

struct taker {
    struct policy *policy;
    const struct warm_header *header;
    struct page_run held[READS];
    size_t held_count;
};

static uint64_t keep(void *context, struct page_run run)
{
    return run.count;
}

static void release(void *context, struct page_run run)
{
}

static struct block_owner no_owner(void *context, uint64_t page)
{
    return (struct block_owner){0};
}

static void take_held(void *context, struct page_run run)
{
    struct taker *taker = context;
    require(run.count && run.count <= MEMORY_RUN_PAGES &&
            run_end(run) <= divide_up(taker->header->disk_bytes, PAGE_BYTES));
    if (taker->held_count < READS)
        taker->held[taker->held_count++] = run;
}

static void take_lessons(void *context, const struct lessons *lessons)
{
    struct policy *policy = ((struct taker *)context)->policy;
    policy->type->memory->take_lessons(policy, lessons);
}

static void take_past(void *context, const struct past *past)
{
    struct policy *policy = ((struct taker *)context)->policy;
    policy->type->memory->take_pasts(policy, past, 1);
}

static void go_on(const struct taker *taker)
{
    for (size_t i = 0; i < taker->held_count; i++)
        policy_refilled(taker->policy, taker->held[i]);
    for (uint64_t i = 0; i < READS; i++) {
        struct page_run run = {i * i % 1000, 8};
        policy_read(taker->policy, &(struct access){run, run.count, 32 * KIB, .when_ns = i});
        if (policy_next_wanted(taker->policy, PLACER_MAX_READ_PAGES, &run))
            policy_placed(taker->policy, run);
    }
    require(policy_get_stats(taker->policy).memory_bytes <= POLICY_BYTES);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct policy_settings settings = tuning_defaults().policy;
    struct warm_header header;
    struct taker taker = {
        policy_create(&(struct policy_host){NULL, keep, release, no_owner}, &settings,
                      (struct policy_limits){CACHE_PAGES, POLICY_BYTES}),
        .header = &header,
    };
    FILE *file = fmemopen((void *)(size ? data : (const uint8_t *)""), size, "r");
    require(file && taker.policy);
    struct error error = {""};
    if (warm_file_read(file, &header,
                       &(struct memory_sink){&taker, take_held, take_lessons, take_past}, &error))
        require(*error.text);
    go_on(&taker);
    fclose(file);
    policy_destroy(taker.policy);
    return 0;
}
