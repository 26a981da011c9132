/* SPDX-License-Identifier: BSD-3-Clause */
/* Cases worked by hand. */
#include "model.h"

enum { FOREVER = 1000 };

static struct model *model;

static void start(uint64_t pages, uint64_t lifetime)
{
    model = model_create(POLICY_MQ, pages);
    model->settings.mq_lifetime = lifetime;
    model_configure(model);
}

static void finish(void)
{
    model_destroy(model);
}

/* Reads a page for each digit, and returns the pages that are kept then. */
static const char *after(const char *digits)
{
    for (; *digits; digits++)
        model_read(model, (struct page_run){*digits - '0', 1});
    return model_kept(model);
}

static void scan(uint64_t pages)
{
    model_read(model, (struct page_run){1000, pages});
}

START_TEST(pages_read_once_leave_oldest_first)
{
    start(3, FOREVER);
    ck_assert_str_eq(after("12345"), "3 4 5");
}

START_TEST(the_lowest_queue_gives_the_victim)
{
    start(3, FOREVER);
    ck_assert_str_eq(after("1111223456"), "1 2 6");
    ck_assert_str_eq(after("67"), "1 6 7");
}

/* Two references and three are both in queue 1, so age decides. */
START_TEST(queues_go_by_the_logarithm_of_the_count)
{
    start(2, FOREVER);
    ck_assert_str_eq(after("111223"), "2 3");
}

START_TEST(the_history_remembers_a_count)
{
    start(2, FOREVER);
    ck_assert_str_eq(after("123"), "2 3");
    ck_assert_str_eq(after("1456"), "1 6");
}

START_TEST(the_history_is_four_times_the_cache)
{
    start(2, FOREVER);
    after("1");
    scan(9 + _i);
    ck_assert_str_eq(after("123"), _i ? "2 3" : "1 3");
}

/* Page 1 enters queue 1 at time 1, sinks at time 5, behind page 4, and so outlasts that one. */
START_TEST(an_idle_page_sinks_after_its_lifetime)
{
    start(2, 3);
    ck_assert_str_eq(after("112345"), "1 5");
    ck_assert_str_eq(after("6"), "5 6");
}

START_TEST(a_learned_lifetime_follows_the_distance_between_references)
{
    start(4, 0);
    for (int round = 0; round < 8; round++) {
        after("12");
        model_read(model, (struct page_run){1000 + round * 12, 12});
    }
    ck_assert_str_eq(model_kept(model), "1 2");
    model_read(model, (struct page_run){2000, 100});
    ck_assert_str_eq(model_kept(model), "");
}

START_TEST(one_queue_is_lru)
{
    start(3, FOREVER);
    after("1111");
    model->settings.mq_queues = 1;
    model_configure(model);
    ck_assert_str_eq(after("2324"), "2 3 4");
}

START_TEST(a_write_is_a_reference)
{
    start(2, FOREVER);
    model_write(model, (struct page_run){1, 1});
    ck_assert_str_eq(after("1234"), "1 4");
}

START_TEST(a_freed_page_loses_its_count)
{
    start(2, FOREVER);
    after("1111");
    model_forget(model, (struct page_run){1, 1});
    ck_assert_str_eq(model_kept(model), "");
    ck_assert_str_eq(after("123"), "2 3");
}

START_TEST(a_smaller_budget_keeps_the_most_read)
{
    start(3, FOREVER);
    after("2222113");
    model->limits.pages = 1;
    model_configure(model);
    ck_assert_str_eq(model_kept(model), "2");
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("mq");
    TCase *group = test_group(suite, "by hand");
    tcase_add_checked_fixture(group, NULL, finish);
    tcase_add_test(group, pages_read_once_leave_oldest_first);
    tcase_add_test(group, the_lowest_queue_gives_the_victim);
    tcase_add_test(group, queues_go_by_the_logarithm_of_the_count);
    tcase_add_test(group, the_history_remembers_a_count);
    tcase_add_loop_test(group, the_history_is_four_times_the_cache, 0, 2);
    tcase_add_test(group, an_idle_page_sinks_after_its_lifetime);
    tcase_add_test(group, a_learned_lifetime_follows_the_distance_between_references);
    tcase_add_test(group, one_queue_is_lru);
    tcase_add_test(group, a_write_is_a_reference);
    tcase_add_test(group, a_freed_page_loses_its_count);
    tcase_add_test(group, a_smaller_budget_keeps_the_most_read);
    return suite;
}
