/* SPDX-License-Identifier: BSD-3-Clause */
/* The placer, with a policy that wants what the test tells it to. */
#include "policy/placer.h"

#include "config/options.h"
#include "support/harness.h"
#include "util/clock.h"

static struct placer *placer;
static struct placer_view view;
static uint64_t wishes_made, wishes_answered, wish_count, wish_stride;
static struct page_run flying[PLACER_MAX_DEPTH];
static size_t flying_count;

/* Single pages, from the top down. */
static bool next_wanted(struct policy *policy, uint64_t max_pages, struct page_run *run)
{
    if (wishes_made == wish_count)
        return false;
    *run = (struct page_run){(wish_count - ++wishes_made) * wish_stride, 1};
    return true;
}

static void placed(struct policy *policy, struct page_run run)
{
    wishes_answered += run.count == 1;
}

static bool fetch(void *context, struct page_run run)
{
    flying[flying_count++] = run;
    return true;
}

static struct placement_settings start(uint64_t wishes, uint64_t stride)
{
    static const struct policy_type type = {.next_wanted = next_wanted, .placed = placed};
    static struct policy policy = {&type};
    struct placement_settings settings = tuning_defaults().placement;
    wish_count = wishes;
    wish_stride = stride;
    view.now_ns = SECOND;
    placer = placer_create(&(struct placer_host){.fetch = fetch}, &settings);
    placer_set_policy(placer, &policy);
    return settings;
}

/* Lets it run for a second on a store that takes 1 ms a read. Returns the fetches. */
static uint64_t run_for_a_second(bool one_at_a_time)
{
    uint64_t fetches = 0;
    for (uint64_t end_ns = view.now_ns + SECOND; view.now_ns < end_ns; flying_count = 0) {
        uint64_t start_ns = view.now_ns, due_ns = placer_run(placer, &view);
        view.now_ns = flying_count ? start_ns + MILLISECOND : min_u64(due_ns, end_ns);
        for (size_t i = 0; i < flying_count; i++, fetches++) {
            view.now_ns += i && one_at_a_time ? MILLISECOND : 0;
            placer_fetched(placer, flying[i], flying[i].count, start_ns, view.now_ns);
        }
    }
    return fetches;
}

START_TEST(adjacent_wishes_become_one_read_and_are_answered_apart)
{
    start(10, 1);
    ck_assert_uint_eq(run_for_a_second(false), 1);
    ck_assert(flying[0].first == 0 && flying[0].count == 10 && wishes_answered == 10);
    placer_destroy(placer);
}

START_TEST(it_waits_until_the_store_has_been_quiet)
{
    struct placement_settings settings = start(10, 2);
    view.store_busy = true;
    ck_assert_uint_eq(placer_run(placer, &view), NEVER);
    view = (struct placer_view){SECOND, .store_quiet_since = SECOND};
    ck_assert_uint_eq(placer_run(placer, &view), SECOND + settings.idle_ns);
    ck_assert_uint_eq(flying_count, 0);
    view.now_ns += settings.idle_ns;
    placer_run(placer, &view);
    ck_assert(flying_count == 1 && flying[0].first == 0);
    placer_destroy(placer);
}

START_TEST(its_depth_grows_only_on_a_store_that_does_not_queue)
{
    struct placement_settings settings = start(UINT32_MAX, 2);
    run_for_a_second(_i);
    uint64_t depth = placer_get_stats(placer).depth;
    ck_assert(_i ? depth <= 2 : depth == settings.max_depth);
    placer_destroy(placer);
}

START_TEST(a_rate_caps_it)
{
    struct placement_settings settings = start(UINT32_MAX, 2);
    settings.bytes_per_second = 100 * PAGE_BYTES;
    placer_configure(placer, &settings);
    ck_assert_uint_eq(run_for_a_second(false), 100);
    placer_destroy(placer);
}

START_TEST(it_backs_off_while_its_pages_go_unused)
{
    start(UINT32_MAX, 2);
    for (int second = 0; second < 8; second++) {
        view.placed_pages_wasted += 1000;
        run_for_a_second(false);
    }
    ck_assert(placer_get_stats(placer).backing_off && run_for_a_second(false) <= 4);
    view.placed_pages_used += 1000;
    ck_assert_uint_gt(run_for_a_second(false), 1000);
    placer_destroy(placer);
}

START_TEST(it_rests_after_a_failed_fetch)
{
    start(10, 2);
    placer_saw_failure(placer, view.now_ns);
    ck_assert_uint_eq(run_for_a_second(false), 0);
    ck_assert_uint_eq(run_for_a_second(false), 10);
    placer_destroy(placer);
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("placer");
    TCase *group = test_group(suite, "placer");
    tcase_add_test(group, adjacent_wishes_become_one_read_and_are_answered_apart);
    tcase_add_test(group, it_waits_until_the_store_has_been_quiet);
    tcase_add_loop_test(group, its_depth_grows_only_on_a_store_that_does_not_queue, 0, 2);
    tcase_add_test(group, a_rate_caps_it);
    tcase_add_test(group, it_backs_off_while_its_pages_go_unused);
    tcase_add_test(group, it_rests_after_a_failed_fetch);
    return suite;
}
