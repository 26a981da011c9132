/* SPDX-License-Identifier: BSD-3-Clause */
/* Cases worked by hand. Unless one says otherwise, each page is a file and a read takes a second.
 */
#include "policy/xray.h"

#include "model.h"
#include "util/clock.h"

static struct model *model;

static void start(uint64_t pages, uint64_t evidence)
{
    model = model_create(POLICY_XRAY, pages);
    model->settings.xray_evidence = evidence;
    model_configure(model);
}

static void finish(void)
{
    ck_assert(rlist_is_sound(&xray_tracker(model->policy)->list));
    model_destroy(model);
}

static uint64_t read_run(uint64_t first, uint64_t count)
{
    model->now_ns += SECOND;
    return model_read(model, (struct page_run){first, count});
}

static void read_each(uint64_t first, uint64_t last)
{
    for (uint64_t page = first; page <= last; page++)
        read_run(page, 1);
}

static void access_file(uint64_t page)
{
    model->now_ns += SECOND;
    model_access_file(model, page, model->now_ns);
}

/* Oldest first, with a bar for the cache-begin pointer. */
static const char *r_list(void)
{
    const struct rlist *list = &xray_tracker(model->policy)->list;
    const char *shown = "";
    for (size_t region = 0; region < REGION_COUNT; region++) {
        if (region == REGION_MARGIN)
            shown = text("%s |", shown);
        list_for_each(at, &list->regions[region]) {
            struct page_run run = CONTAINER_OF(at, struct rlist_entry, in_region)->span.run;
            for (uint64_t page = run.first; page < run_end(run); page++)
                shown = text("%s %ju", shown, page);
        }
    }
    return shown + 1;
}

/* Leaves the pages from `first` to `last` listed in order, with the pointer just before `begin`. */
static void arrange(uint64_t first, uint64_t begin, uint64_t last)
{
    enum { MARKER = 200 };
    uint64_t evidence = model->settings.xray_evidence;
    model->settings.xray_evidence = 1;
    model_configure(model);
    read_each(first, begin - 1);
    read_run(MARKER, 1);
    read_each(begin, last);
    model_read(model, (struct page_run){MARKER, 1});
    model_forget(model, (struct page_run){MARKER, 1});
    model->settings.xray_evidence = evidence;
    model_configure(model);
}

START_TEST(figure_1a_a_read_moves_the_pointer_up)
{
    start(0, 1);
    arrange(11, 12, 15);
    ck_assert_str_eq(r_list(), "11 | 12 13 14 15");
    read_run(13, 1);
    ck_assert_str_eq(r_list(), "11 12 | 14 15 13");
}

/* Block 13 was used at time 3 and 14 at time 4; then 13's access time becomes 4. */
START_TEST(figure_1b_an_inode_write_moves_the_pointer_down)
{
    start(0, 1);
    arrange(11, 15, 15);
    ck_assert_str_eq(r_list(), "11 12 13 14 | 15");
    model_access_file(model, 13, 4 * SECOND);
    ck_assert_str_eq(r_list(), "11 12 | 14 13 15");
}

START_TEST(nothing_is_a_victim_before_there_is_a_sign)
{
    start(4, 1);
    read_each(1, 6);
    model_place(model);
    ck_assert_str_eq(r_list(), "| 1 2 3 4 5 6");
    ck_assert_uint_eq(model->placed_pages, 0);
    ck_assert_uint_eq(policy_get_stats(model->policy).client_cache_pages, 0);
}

START_TEST(a_victim_or_a_new_page_pushes_one_page_out)
{
    start(0, 1);
    arrange(1, 3, 6);
    read_run(1, 1);
    ck_assert_str_eq(r_list(), "2 3 | 4 5 6 1");
    read_run(9, 1);
    ck_assert_str_eq(r_list(), "2 3 4 | 5 6 1 9");
    ck_assert_uint_eq(policy_get_stats(model->policy).client_cache_pages, 4);
}

START_TEST(an_access_within_the_client_only_reorders)
{
    start(0, 1);
    arrange(1, 3, 6);
    access_file(4);
    ck_assert_str_eq(r_list(), "1 2 | 3 5 6 4");
}

START_TEST(an_access_time_older_than_the_last_read_changes_nothing)
{
    start(0, 1);
    arrange(1, 3, 6);
    model_access_file(model, 2, SECOND);
    model_access_file(model, 5, SECOND);
    ck_assert_str_eq(r_list(), "1 2 | 3 4 5 6");
}

START_TEST(a_write_is_a_use_but_no_evidence)
{
    start(0, 1);
    arrange(1, 3, 6);
    model_write(model, (struct page_run){5, 1});
    ck_assert_str_eq(r_list(), "1 2 | 3 4 6 5");
}

START_TEST(a_partly_held_file_leaves_its_victims_alone)
{
    start(0, 1);
    arrange(0, 3, 7);
    model->file_pages = 4;
    access_file(0);
    ck_assert_str_eq(r_list(), "0 1 2 | 4 5 6 7 3");
}

START_TEST(a_wholly_dropped_file_comes_back_whole)
{
    start(0, 1);
    read_each(0, 1);
    read_run(2, 2);
    arrange(4, 5, 7);
    model->file_pages = 2;
    access_file(2);
    ck_assert_str_eq(r_list(), "0 1 | 4 5 6 7 2 3");
}

START_TEST(the_access_time_of_a_huge_file_says_nothing)
{
    start(0, 1);
    arrange(1, 3, 6);
    model->file_pages = GIB / PAGE_BYTES;
    access_file(0);
    ck_assert_str_eq(r_list(), "1 2 | 3 4 5 6");
}

START_TEST(the_pointer_rises_only_as_far_as_all_witnesses_agree)
{
    start(0, 3);
    arrange(1, 2, 9);
    read_run(8, 1);
    read_run(4, 1);
    ck_assert_str_eq(r_list(), "1 | 2 3 5 6 7 9 8 4");
    read_run(6, 1);
    ck_assert_str_eq(r_list(), "1 2 3 | 5 7 9 8 4 6");
}

START_TEST(the_pointer_falls_only_as_far_as_all_witnesses_agree)
{
    start(0, 2);
    arrange(1, 8, 9);
    access_file(2);
    ck_assert_str_eq(r_list(), "1 3 4 5 6 7 | 8 9 2");
    access_file(5);
    ck_assert_str_eq(r_list(), "1 3 4 | 6 7 8 9 2 5");
}

START_TEST(one_file_is_one_witness)
{
    start(0, 2);
    arrange(1, 2, 11);
    model->file_pages = 4;
    read_each(4, 7);
    ck_assert_str_eq(r_list(), "1 | 2 3 8 9 10 11 4 5 6 7");
}

START_TEST(the_window_holds_the_latest_victims)
{
    start(3, 1);
    arrange(1, 6, 9);
    model_place(model);
    ck_assert_str_eq(model_kept(model), "3 4 5");
    ck_assert_uint_eq(read_run(4, 1), 1);
    model_place(model);
    ck_assert_str_eq(model_kept(model), "3 5 6");
    ck_assert_uint_eq(read_run(1, 1), 0);
    model_place(model);
    ck_assert_str_eq(model_kept(model), "5 6 7");
    ck_assert_uint_eq(model->placed_pages, 5);
}

START_TEST(the_window_follows_the_budget)
{
    start(2, 1);
    arrange(1, 6, 9);
    model->limits.pages = 4;
    model_configure(model);
    model_place(model);
    ck_assert_str_eq(model_kept(model), "2 3 4 5");
    model->limits.pages = 1;
    model_configure(model);
    ck_assert_str_eq(model_kept(model), "5");
}

START_TEST(a_wavering_pointer_fetches_nothing_twice)
{
    start(8, 1);
    arrange(1, 9, 12);
    model_place(model);
    access_file(7);
    ck_assert_str_eq(r_list(), "1 2 3 4 5 6 | 8 9 10 11 12 7");
    read_run(20, 1);
    model_place(model);
    ck_assert_str_eq(model_kept(model), "1 2 3 4 5 6 8");
    ck_assert_uint_eq(model->placed_pages, 8);
}

START_TEST(neighbours_are_fetched_together_and_named_once)
{
    start(8, 1);
    arrange(1, 6, 9);
    struct page_run first, second;
    ck_assert(policy_next_wanted(model->policy, 3, &first));
    ck_assert(first.first == 3 && first.count == 3);
    ck_assert(policy_next_wanted(model->policy, 3, &second));
    ck_assert(second.first == 1 && second.count == 2);
    ck_assert(!policy_next_wanted(model->policy, 3, &second));
}

START_TEST(an_unreadable_page_is_given_up)
{
    start(1, 1);
    arrange(1, 2, 3);
    int tries = 0;
    for (struct page_run run; tries < 10 && policy_next_wanted(model->policy, 1, &run); tries++)
        model_answer(model, run, false);
    ck_assert_int_eq(tries, 3);
}

START_TEST(freed_pages_make_room_for_older_victims)
{
    start(2, 1);
    arrange(1, 5, 6);
    model_place(model);
    model_forget(model, (struct page_run){4, 2});
    model_place(model);
    ck_assert_str_eq(r_list(), "1 2 3 | 6");
    ck_assert_str_eq(model_kept(model), "2 3");
}

START_TEST(the_journal_is_not_tracked)
{
    start(2, 1);
    arrange(1, 3, 4);
    model->journal = (struct page_run){100, 50};
    model_write(model, (struct page_run){100, 20});
    ck_assert_str_eq(r_list(), "1 2 | 3 4");
}

START_TEST(an_estimate_that_nothing_challenges_grows)
{
    start(0, 1);
    arrange(1, 2, 3);
    read_each(10, 15);
    ck_assert_str_eq(r_list(), "1 2 3 | 10 11 12 13 14 15");
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("xray");
    TCase *group = test_group(suite, "by hand");
    tcase_add_checked_fixture(group, NULL, finish);
    tcase_add_test(group, figure_1a_a_read_moves_the_pointer_up);
    tcase_add_test(group, figure_1b_an_inode_write_moves_the_pointer_down);
    tcase_add_test(group, nothing_is_a_victim_before_there_is_a_sign);
    tcase_add_test(group, a_victim_or_a_new_page_pushes_one_page_out);
    tcase_add_test(group, an_access_within_the_client_only_reorders);
    tcase_add_test(group, an_access_time_older_than_the_last_read_changes_nothing);
    tcase_add_test(group, a_write_is_a_use_but_no_evidence);
    tcase_add_test(group, a_partly_held_file_leaves_its_victims_alone);
    tcase_add_test(group, a_wholly_dropped_file_comes_back_whole);
    tcase_add_test(group, the_access_time_of_a_huge_file_says_nothing);
    tcase_add_test(group, the_pointer_rises_only_as_far_as_all_witnesses_agree);
    tcase_add_test(group, the_pointer_falls_only_as_far_as_all_witnesses_agree);
    tcase_add_test(group, one_file_is_one_witness);
    tcase_add_test(group, the_window_holds_the_latest_victims);
    tcase_add_test(group, the_window_follows_the_budget);
    tcase_add_test(group, a_wavering_pointer_fetches_nothing_twice);
    tcase_add_test(group, neighbours_are_fetched_together_and_named_once);
    tcase_add_test(group, an_unreadable_page_is_given_up);
    tcase_add_test(group, freed_pages_make_room_for_older_victims);
    tcase_add_test(group, the_journal_is_not_tracked);
    tcase_add_test(group, an_estimate_that_nothing_challenges_grows);
    return suite;
}
