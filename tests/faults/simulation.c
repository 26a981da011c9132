/* SPDX-License-Identifier: BSD-3-Clause */
/* The engine under deterministic simulation. A failure names its seed: XRAYD_TEST_SEED repeats it
 * as the first run. */
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "faults/sabotage.h"
#include "faults/world.h"
#include "support/harness.h"

enum { REQUESTS = 2000, SHORT_REQUESTS = 120, CAUGHT = 42 };

static void expect_sound(struct scenario scenario, struct tally *tally)
{
    const char *failure = world_run(scenario, tally);
    if (failure)
        ck_abort_msg("%s: seed %" PRIu64 ", failing call %" PRIu64 ", failing allocation %" PRIu64,
                     failure, scenario.seed, scenario.failing_call, scenario.failing_allocation);
}

static struct scenario scenario_of(uint64_t seed)
{
    static const uint64_t failure_odds[] = {0, 0, 500, 25};
    return (struct scenario){seed, REQUESTS, .failure_odds = failure_odds[seed % 4]};
}

START_TEST(no_order_fault_or_power_cut_loses_a_byte)
{
    struct tally tally = {0};
    for (uint64_t run = 0; run < test_size(60, 1500); run++)
        expect_sound(scenario_of(test_seed() + run), &tally);
    printf("%" PRIu64 " requests, %" PRIu64 " power cuts, %" PRIu64 " reloads, %" PRIu64
           " store failures\n",
           tally.requests, tally.cuts, tally.reloads, tally.store_failures);
    ck_assert_uint_ge(tally.cuts, test_size(1000, 10000));
    ck_assert(tally.failed_requests && tally.hit_pages && tally.placed_pages && tally.ahead_pages);
}
END_TEST

START_TEST(a_seed_gives_the_same_run_each_time)
{
    struct tally first = {0}, second = {0};
    expect_sound(scenario_of(test_seed() + 2), &first);
    expect_sound(scenario_of(test_seed() + 2), &second);
    ck_assert_mem_eq(&first, &second, sizeof first);
}
END_TEST

/* It goes on until the call that is to fail is one that never comes. */
START_TEST(each_store_call_and_each_allocation_fails_in_turn)
{
    for (uint64_t seed = test_seed(); seed < test_seed() + test_size(1, 24); seed++) {
        struct tally tally = {0};
        uint64_t turn = 0;
        while (tally.store_failures + tally.failed_allocations == turn) {
            struct scenario scenario = {seed, .requests = SHORT_REQUESTS};
            *(_i ? &scenario.failing_allocation : &scenario.failing_call) = ++turn;
            expect_sound(scenario, &tally);
        }
        ck_assert_uint_gt(turn, 20);
    }
}
END_TEST

/* A failed run leaves its memory behind, so the process ends at once. */
START_TEST(it_catches_an_engine_that_is_broken_on_purpose)
{
    struct tally tally = {0};
    sabotage = _i;
    for (uint64_t run = 0; run < 20; run++) {
        /* A fill that races with a dirty page would crash before it could be caught. */
        struct scenario scenario = {test_seed() + run, REQUESTS,
                                    .only_writes_through = _i == SABOTAGE_FILL_GUARD};
        const char *failure = world_run(scenario, &tally);
        if (failure) {
            assert_contains(failure, _i == SABOTAGE_FLUSH_ORDER ? "after a cut" : "stale bytes");
            _exit(CAUGHT);
        }
    }
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("simulation");
    TCase *group = test_group(suite, "simulation");
    tcase_add_test(group, no_order_fault_or_power_cut_loses_a_byte);
    tcase_add_test(group, a_seed_gives_the_same_run_each_time);
    tcase_add_loop_test(group, each_store_call_and_each_allocation_fails_in_turn, 0, 2);
    tcase_add_loop_exit_test(group, it_catches_an_engine_that_is_broken_on_purpose, CAUGHT,
                             SABOTAGE_FILL_GUARD, SABOTAGE_FLUSH_ORDER + 1);
    return suite;
}
