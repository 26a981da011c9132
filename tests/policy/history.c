/* SPDX-License-Identifier: BSD-3-Clause */
#include "client/history.h"

#include "support/harness.h"
#include "util/random.h"

enum { DISK_PAGES = 2048 };

/* Touches what is known of a run's start, or adds it. `touched` holds each page's time plus 1. */
static void touch(struct history *history, struct page_run run, uint64_t now, uint64_t *touched)
{
    struct record *record = history_isolate(history, run);
    if (record) {
        run = record_run(record);
        history_remove(history, record);
    }
    history_add(history, &(struct record){.first = run.first,
                                          .count = run.count,
                                          .standing = now % STANDINGS,
                                          .touched = now,
                                          .profile = now % PROFILES});
    for (uint64_t page = run.first; page < run_end(run); page++)
        touched[page] = now + 1;
}

START_TEST(every_page_keeps_its_past_through_splits_merges_and_moves)
{
    struct history *history = test_allocate(sizeof *history);
    uint64_t *touched = test_allocate(DISK_PAGES * sizeof *touched);
    struct random random = {test_seed()};
    history_init(history);
    for (uint64_t now = 0; now < 20000; now++) {
        if (now % 1000 == 0) {
            history_set_memory_limit(history, now % 2000 ? 128 * KIB : MIB);
            history_shrink(history);
        }
        if (now % 50 == 49)
            history_open_generation(history, now, 5000);
        ck_assert(history_reserve(history, 3));
        struct page_run run = {random_below(&random, DISK_PAGES), 1 + random_below(&random, 16)};
        touch(history, first_chunk_of(run), now, touched);
        ck_assert(now % 100 || history_is_sound(history));
    }
    for (uint64_t page = 0; page < DISK_PAGES; page++) {
        const struct record *record = history_find(history, (struct page_run){page, 1});
        ck_assert_uint_eq(record ? record->touched + 1 : 0, touched[page]);
    }
    history_free(history);
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("history");
    tcase_add_test(test_group(suite, "history"),
                   every_page_keeps_its_past_through_splits_merges_and_moves);
    return suite;
}
