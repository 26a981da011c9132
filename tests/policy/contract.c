/* SPDX-License-Identifier: BSD-3-Clause */
/* What policy.h asks of every policy in the table, under seeded random use. The model itself checks
 * the budget and the memory limit after each call. */
#include <malloc.h>

#include "config/options.h"
#include "model.h"
#include "policy/placer.h"
#include "policy/xray.h"
#include "util/clock.h"
#include "util/random.h"

enum { FILE_PAGES = 8, MAX_FETCHES = 6 };

struct driver {
    struct model *model;
    struct random random;
    uint64_t disk_pages;
    struct page_run fetches[MAX_FETCHES];
    size_t fetch_count;
};

static struct driver start(enum policy_kind kind, uint64_t pages, uint64_t disk_pages)
{
    struct driver driver = {model_create(kind, pages), {test_seed()}, .disk_pages = disk_pages};
    driver.model->file_pages = FILE_PAGES;
    driver.model->now_ns = 10 * SECOND;
    return driver;
}

static uint64_t below(struct driver *driver, uint64_t bound)
{
    return random_below(&driver->random, bound);
}

static struct page_run any_run(struct driver *driver, uint64_t most)
{
    return (struct page_run){below(driver, driver->disk_pages - most), 1 + below(driver, most)};
}

static void start_fetch(struct driver *driver)
{
    uint64_t most = 1 + below(driver, PLACER_MAX_READ_PAGES);
    struct page_run run;
    if (driver->fetch_count == MAX_FETCHES ||
        !policy_next_wanted(driver->model->policy, most, &run))
        return;
    if (!run.count || run.count > most)
        ck_abort_msg("it named %ju pages, of at most %ju", run.count, most);
    for (size_t i = 0; i < driver->fetch_count; i++)
        if (runs_overlap(driver->fetches[i], run))
            ck_abort_msg("it named a run at page %ju twice", run.first);
    driver->fetches[driver->fetch_count++] = run;
}

static void end_fetch(struct driver *driver)
{
    if (!driver->fetch_count)
        return;
    struct page_run *slot = &driver->fetches[below(driver, driver->fetch_count)], run = *slot;
    *slot = driver->fetches[--driver->fetch_count];
    model_answer(driver->model, run, below(driver, 8));
}

static void step(struct driver *driver)
{
    struct model *model = driver->model;
    uint64_t roll = below(driver, 100);
    model->now_ns += below(driver, 40) * MILLISECOND;
    if (roll < 35)
        model_read(model, any_run(driver, 3 * FILE_PAGES));
    else if (roll < 42)
        model_write(model, any_run(driver, 3 * FILE_PAGES));
    else if (roll < 60)
        model_access_file(model, any_run(driver, 1).first, model->now_ns - below(driver, SECOND));
    else if (roll < 62)
        model_forget(model, any_run(driver, 10 * FILE_PAGES));
    else if (roll < 82)
        start_fetch(driver);
    else
        end_fetch(driver);
}

static void run_steps(struct driver *driver, uint64_t count)
{
    while (count--)
        step(driver);
}

START_TEST(limits_hold_while_they_change)
{
    struct driver driver = start(_i, 256, 4096);
    const struct tracker *tracker = xray_tracker(driver.model->policy);
    for (int round = 0; round < 400; round++) {
        run_steps(&driver, 100);
        ck_assert(!tracker || rlist_is_sound(&tracker->list));
        driver.model->limits.pages = below(&driver, 8) ? below(&driver, 1024) : 0;
        driver.model->limits.memory_bytes = 320 * KIB << below(&driver, 4);
        model_configure(driver.model);
    }
    model_destroy(driver.model);
}

START_TEST(freeing_the_disk_releases_every_page)
{
    struct driver driver = start(_i, 256, 2048);
    run_steps(&driver, 5000);
    model_forget(driver.model, (struct page_run){0, UINT64_C(1) << 50});
    ck_assert_uint_eq(driver.model->kept_pages, 0);
    struct page_run run;
    ck_assert(!policy_next_wanted(driver.model->policy, PLACER_MAX_READ_PAGES, &run));
    model_destroy(driver.model);
}

static uint64_t heap_bytes(void)
{
    struct mallinfo2 heap = mallinfo2();
    return heap.uordblks + heap.hblkhd;
}

/* Scattered single pages cost the most to track. */
START_TEST(the_heap_stays_within_the_limit)
{
    enum { ALLOCATOR_SLACK = 32 * KIB };
    struct driver driver = start(_i, 4096, MODEL_DISK_PAGES);
    uint64_t before = heap_bytes();
    for (uint64_t limit = 4 * MIB; limit >= 512 * KIB; limit /= 2) {
        driver.model->limits.memory_bytes = limit;
        model_configure(driver.model);
        for (int i = 0; i < 50000; i++)
            model_read(driver.model, any_run(&driver, 1));
        ck_assert_uint_le(heap_bytes(), before + limit + ALLOCATOR_SLACK);
    }
    model_destroy(driver.model);
}

/* The most calls to the cache that any one event causes. */
static uint64_t worst_cost(enum policy_kind kind, uint64_t pages)
{
    struct driver driver = start(kind, pages, 4 * pages);
    uint64_t worst = 0;
    for (int i = 0; i < 100000; i++) {
        driver.model->host_calls = 0;
        step(&driver);
        worst = max_u64(worst, driver.model->host_calls);
    }
    model_destroy(driver.model);
    return worst;
}

START_TEST(the_cost_of_an_event_does_not_grow_with_the_cache)
{
    ck_assert_uint_le(worst_cost(_i, 32768), 4 * worst_cost(_i, 1024));
}

Suite *test_suite(void)
{
    int policies = 0;
    while (policy_names[policies])
        policies++;
    Suite *suite = suite_create("contract");
    TCase *group = test_group(suite, "every policy");
    tcase_add_loop_test(group, limits_hold_while_they_change, 0, policies);
    tcase_add_loop_test(group, freeing_the_disk_releases_every_page, 0, policies);
    tcase_add_loop_test(group, the_heap_stays_within_the_limit, 0, policies);
    tcase_add_loop_test(group, the_cost_of_an_event_does_not_grow_with_the_cache, 0, policies);
    return suite;
}
