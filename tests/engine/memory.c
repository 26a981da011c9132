/* SPDX-License-Identifier: BSD-3-Clause */
/* Returning memory from two threads, as two loops do when their clients leave together. */
#include <stdatomic.h>

#include "support/harness.h"
#include "util/memory.h"
#include "util/thread.h"

enum { THREADS = 2, ROUNDS = 20 };

static atomic_int ready, finished;

static void *trim_with_the_other(void *unused)
{
    ready++;
    while (ready < THREADS)
        continue;
    memory_trim();
    finished++;
    return unused;
}

/* The race needs a new process, which each round is, and a sanitizer's allocator. */
START_TEST(two_threads_can_be_the_first_to_trim)
{
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        ck_assert_int_eq(thread_start(&threads[i], "trim", trim_with_the_other, NULL), 0);
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    ck_assert_int_eq(finished, THREADS);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("memory");
    tcase_add_loop_test(test_group(suite, "trim"), two_threads_can_be_the_first_to_trim, 0, ROUNDS);
    return suite;
}
