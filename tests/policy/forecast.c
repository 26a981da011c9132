/* SPDX-License-Identifier: BSD-3-Clause */
/* The shadows' predictions, against full-sized runs of the same policies. */
#include "insight/forecast.h"

#include "config/options.h"
#include "model.h"
#include "util/random.h"

enum { CACHE_PAGES = 8192, FILE_PAGES = 4, FILES = 12000, READS = 120000 };

static const enum policy_kind kinds[] = {POLICY_LRU, POLICY_SLRU, POLICY_MQ, POLICY_AUTO};

static struct block_owner no_owner(void *context, uint64_t page)
{
    return (struct block_owner){0};
}

static struct forecast *start(enum policy_kind kind, uint64_t cache_pages, uint64_t memory_bytes)
{
    struct forecast *forecast = forecast_create(&(struct policy_host){.owner = no_owner});
    struct tuning tuning = tuning_defaults();
    tuning.policy.kind = kind;
    tuning.placement.enabled = false;
    forecast_configure(forecast, &tuning, cache_pages, memory_bytes);
    return forecast;
}

/* Popular files are spread over the disk by a multiplier that shares no factor with their count. */
static struct page_run choose_file(struct random *random)
{
    double share = (double)random_below(random, 1 << 30) / (1 << 30);
    return (struct page_run){(uint64_t)(share * share * FILES) * 7919 % FILES * FILE_PAGES,
                             FILE_PAGES};
}

/* Over the second half of the reads. The forecast, if there is one, hears of them all. */
static double hit_rate(enum policy_kind kind, uint64_t cache_pages, struct forecast *forecast)
{
    /* The model has no spare pages, on which `lru` relies. One segment alone is the same. */
    struct model *model = model_create(kind == POLICY_LRU ? POLICY_SLRU : kind, cache_pages);
    if (kind == POLICY_LRU)
        model->settings.slru_protected_percent = 0;
    model_configure(model);
    struct random random = {hash_u64(test_seed())};
    uint64_t late_hits = 0;
    model->file_pages = 0;
    for (uint64_t i = 0; i < READS; i++) {
        struct page_run run = choose_file(&random);
        uint64_t hits = model_read(model, run);
        late_hits += i >= READS / 2 ? hits : 0;
        if (forecast)
            forecast_read(forecast,
                          &(struct access){run, run.count - hits, .request_bytes = 4 * PAGE_BYTES},
                          0);
    }
    model_destroy(model);
    return 2.0 * (double)late_hits / READS / FILE_PAGES;
}

START_TEST(predictions_come_within_three_points_of_real_runs)
{
    struct forecast *forecast = start(kinds[_i], CACHE_PAGES, 8 * MIB);
    double present = hit_rate(kinds[_i], CACHE_PAGES, forecast);
    struct prediction prediction = forecast_predict(forecast);
    ck_assert_uint_eq(prediction.sizes[2].pages, 2 * CACHE_PAGES);
    ck_assert_double_eq_tol(prediction.sizes[0].hit_rate,
                            hit_rate(kinds[_i], CACHE_PAGES / 2, NULL), 0.03);
    ck_assert_double_eq_tol(prediction.sizes[1].hit_rate, present, 0.03);
    ck_assert_double_eq_tol(prediction.sizes[2].hit_rate,
                            hit_rate(kinds[_i], 2 * CACHE_PAGES, NULL), 0.03);
    ck_assert_double_eq_tol(prediction.lru_hit_rate, hit_rate(POLICY_LRU, CACHE_PAGES, NULL), 0.03);
    forecast_destroy(forecast);
}

START_TEST(shadows_keep_within_their_memory_at_any_cache_size)
{
    uint64_t cache_pages = UINT64_C(1024) << 4 * _i, memory_bytes = 3 * MIB;
    struct forecast *forecast = start(_i % 2 ? POLICY_MQ : POLICY_AUTO, cache_pages, memory_bytes);
    struct random random = {hash_u64(test_seed())};
    ck_assert(forecast_is_running(forecast));
    for (int i = 0; i < 20000; i++) {
        struct page_run run = {random_below(&random, 64 * cache_pages), 1 + cache_pages / 1024};
        forecast_read(forecast, &(struct access){run, run.count, .request_bytes = PAGE_BYTES}, 0);
    }
    ck_assert_uint_le(forecast_memory_bytes(forecast), memory_bytes);
    forecast_destroy(forecast);
}

START_TEST(with_too_little_memory_it_predicts_nothing)
{
    struct forecast *forecast = start(POLICY_AUTO, CACHE_PAGES, 64 * KIB);
    forecast_read(forecast, &(struct access){{0, 64}, .missed_pages = 64}, 0);
    ck_assert(!forecast_is_running(forecast) && !forecast_predict(forecast).observed_pages);
    forecast_destroy(forecast);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("forecast");
    TCase *group = test_group(suite, "forecast");
    tcase_add_loop_test(group, predictions_come_within_three_points_of_real_runs, 0,
                        ARRAY_LENGTH(kinds));
    tcase_add_loop_test(group, shadows_keep_within_their_memory_at_any_cache_size, 0, 4);
    tcase_add_test(group, with_too_little_memory_it_predicts_nothing);
    return suite;
}
