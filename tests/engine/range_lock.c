/* SPDX-License-Identifier: BSD-3-Clause */
#include "volume/range_lock.h"

#include "support/harness.h"
#include "util/random.h"

enum { CLAIMS = 3000 };

struct ticket {
    struct range_claim claim;
    enum { WAITING, HOLDING, RELEASED } state;
};

static void collect_grants(struct range_lock *lock, struct ticket *tickets)
{
    for (struct range_claim *claim; (claim = range_lock_peek(lock));) {
        range_lock_collect(claim);
        struct ticket *granted = CONTAINER_OF(claim, struct ticket, claim);
        for (const struct ticket *earlier = tickets; earlier < granted; earlier++)
            if (earlier->state != RELEASED && runs_overlap(earlier->claim.run, claim->run))
                ck_abort_msg("a claim overtook one that it overlaps");
        granted->state = HOLDING;
    }
}

START_TEST(overlapping_claims_are_granted_in_order_and_all_in_the_end)
{
    struct random random = {test_seed()};
    struct ticket *tickets = test_allocate(CLAIMS * sizeof *tickets);
    struct range_lock lock;
    range_lock_init(&lock);
    for (size_t made = 0, released = 0; released < CLAIMS;) {
        if (made < CLAIMS && random_below(&random, 8) == 0) {
            tickets[made].claim.run =
                (struct page_run){random_below(&random, 2000), 1 + random_below(&random, 30)};
            range_lock_claim(&lock, &tickets[made++].claim);
        }
        collect_grants(&lock, tickets);
        struct ticket *ticket = &tickets[random_below(&random, CLAIMS)];
        if (ticket->state == HOLDING) {
            ticket->state = RELEASED;
            range_lock_release(&lock, &ticket->claim);
            released++;
        }
    }
    ck_assert_uint_eq(lock.admitted_count, 0);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("range lock");
    tcase_add_test(test_group(suite, "range lock"),
                   overlapping_claims_are_granted_in_order_and_all_in_the_end);
    return suite;
}
