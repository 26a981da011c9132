/* SPDX-License-Identifier: BSD-3-Clause */
/* slru, random, importance and attribute, on cases worked by hand. */
#include "model.h"

static void read_pages(struct model *model, const char *digits)
{
    for (; *digits; digits++)
        model_read(model, (struct page_run){(uint64_t)(*digits - '0'), 1});
}

START_TEST(slru_protects_what_was_read_twice_up_to_its_share)
{
    struct model *model = model_create(POLICY_SLRU, 4);
    model->settings.slru_protected_percent = 50;
    model_configure(model);
    read_pages(model, "1122"
                      "3456");
    ck_assert_str_eq(model_kept(model), "1 2 5 6");

    /* 6 pushes 1 back to probation, where it outlasts 5. */
    read_pages(model, "67");
    ck_assert_str_eq(model_kept(model), "1 2 6 7");
    read_pages(model, "8");
    ck_assert_str_eq(model_kept(model), "2 6 7 8");
    model_destroy(model);
}

/* On a loop twice the cache's size LRU never hits. Random replacement solves h = exp(2h - 2). */
START_TEST(random_replacement_hits_a_fifth_of_a_loop)
{
    struct model *model = model_create(POLICY_RANDOM, 1000);
    uint64_t hits = 0;
    for (uint64_t i = 0; i < 100000; i++)
        hits += model_read(model, (struct page_run){i % 2000, 1});
    ck_assert_double_eq_tol((double)hits / 100000, 0.2, 0.02);
    model_destroy(model);
}

static struct model *rating_files(void)
{
    struct model *model = model_create(POLICY_IMPORTANCE, 3);
    model->settings.importance_files = 1;
    model->settings.importance_table = 8;
    model->settings.importance_period = 4;
    model_configure(model);
    return model;
}

START_TEST(importance_protects_the_most_opened_file_until_its_count_decays)
{
    struct model *model = rating_files();
    read_pages(model, "1111"
                      "1234");
    ck_assert_str_eq(model_kept(model), "1 3 4");
    read_pages(model, "5555"
                      "5678");
    ck_assert_str_eq(model_kept(model), "5 7 8");
    model_destroy(model);
}

START_TEST(importance_counts_an_access_time_as_an_open)
{
    struct model *model = rating_files();
    for (int i = 0; i < 4; i++)
        model_access_file(model, 1, model->now_ns);
    read_pages(model, "1234");
    ck_assert_str_eq(model_kept(model), "1 3 4");
    model_destroy(model);
}

/* The first has large files, the second no file system, where the stream's length stands in. */
START_TEST(attribute_keeps_a_scan_from_flushing_other_data)
{
    struct model *model = model_create(POLICY_ATTRIBUTE, 2048);
    for (uint64_t i = 0; i < 512; i++)
        model_read(model, (struct page_run){i * 101 % 512, 1});
    model->file_pages = _i ? 0 : 1024;
    for (uint64_t page = 4096; page < 40960; page += 4)
        model_read(model, (struct page_run){page, 4});
    ck_assert_uint_eq(model->kept_pages, 2048);
    for (uint64_t page = 0; page < 512; page++)
        ck_assert(model->kept[page]);
    model_destroy(model);
}

START_TEST(attribute_fetches_more_of_large_files_in_a_larger_cache)
{
    struct block_owner small = {BLOCK_FILE_DATA, .file_bytes = 511 * KIB};
    struct block_owner large = {BLOCK_FILE_DATA, .file_bytes = 512 * KIB};
    struct model *model = model_create(POLICY_ATTRIBUTE, _i ? 2048 : 256);
    ck_assert_uint_eq(policy_fetch_pages(model->policy, &small), 0);
    ck_assert_uint_eq(policy_fetch_pages(model->policy, &large), _i ? 32 : 16);
    model_destroy(model);
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("papers");
    TCase *group = test_group(suite, "papers");
    tcase_add_test(group, slru_protects_what_was_read_twice_up_to_its_share);
    tcase_add_test(group, random_replacement_hits_a_fifth_of_a_loop);
    tcase_add_test(group, importance_protects_the_most_opened_file_until_its_count_decays);
    tcase_add_test(group, importance_counts_an_access_time_as_an_open);
    tcase_add_loop_test(group, attribute_keeps_a_scan_from_flushing_other_data, 0, 2);
    tcase_add_loop_test(group, attribute_fetches_more_of_large_files_in_a_larger_cache, 0, 2);
    return suite;
}
