/* SPDX-License-Identifier: BSD-3-Clause */
/* Numbers with units. */
#include "load.h"
#include "util/random.h"

static const struct {
    enum quantity kind;
    const char *typed;
    uint64_t value;
} readings[] = {
    {QUANTITY_SIZE, "4G", 4294967296},
    {QUANTITY_SIZE, "4GiB", 4294967296},
    {QUANTITY_SIZE, "4 GB", 4294967296},
    {QUANTITY_SIZE, "4096m", 4294967296},
    {QUANTITY_SIZE, "1.5\u00a0K", 1536},
    {QUANTITY_SIZE, ".25M", 262144},
    {QUANTITY_SIZE, "010", 10},
    {QUANTITY_SIZE, "18446744073709551615", UINT64_MAX},
    {QUANTITY_RATE, "50 MB/s", 52428800},
    {QUANTITY_DURATION, "250\u00b5s", 250000},
    {QUANTITY_DURATION, "1.5 min", 90000000000},
    {QUANTITY_DURATION, "0", 0},
    {QUANTITY_PERCENT, "10 %", 10},
    {QUANTITY_COUNT, "+8.0", 8},
};

START_TEST(a_quantity_is_read_as_it_is_meant)
{
    struct error error;
    uint64_t value;
    ck_assert_int_eq(quantity_parse(readings[_i].kind, readings[_i].typed, &value, &error), 0);
    ck_assert_uint_eq(value, readings[_i].value);
}

static const struct {
    enum quantity kind;
    const char *typed;
    const char *cause;
} faults[] = {
    {QUANTITY_SIZE, "G", "is not a number"},
    {QUANTITY_SIZE, "\u22121G", "is negative"},
    {QUANTITY_SIZE, "1 024M", "has an unknown unit"},
    {QUANTITY_SIZE, "0x1000", "has an unknown unit"},
    {QUANTITY_SIZE, "1e9", "has an unknown unit"},
    {QUANTITY_SIZE, "1M/s", "has an unknown unit"},
    {QUANTITY_SIZE, "16384P", "is too large"},
    {QUANTITY_COUNT, "1.000", "may mark thousands"},
    {QUANTITY_COUNT, "8K", "has an unknown unit"},
    {QUANTITY_PERCENT, "0.1", "is not whole"},
    {QUANTITY_DURATION, "0.5", "has no unit"},
};

START_TEST(a_doubtful_quantity_is_refused)
{
    struct error error;
    uint64_t value;
    ck_assert_int_lt(quantity_parse(faults[_i].kind, faults[_i].typed, &value, &error), 0);
    assert_contains(error.text, faults[_i].cause);
}

START_TEST(any_quantity_reads_back_as_it_was_printed)
{
    struct random random = {test_seed()};
    for (int round = 0; round < 5000; round++) {
        enum quantity kind = random_below(&random, QUANTITY_PERCENT + 1);
        uint64_t parsed, value = random_next(&random) >> random_below(&random, 64);
        for (uint64_t steps = random_below(&random, 6); steps; steps--)
            value *= kind == QUANTITY_DURATION ? 600 : 1024;
        struct error error;
        struct quantity_text shown = quantity_format(kind, value);
        ck_assert_int_eq(quantity_parse(kind, shown.text, &parsed, &error), 0);
        ck_assert_uint_eq(parsed, value);
    }
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("values");
    TCase *group = test_group(suite, "values");
    tcase_add_loop_test(group, a_quantity_is_read_as_it_is_meant, 0, ARRAY_LENGTH(readings));
    tcase_add_loop_test(group, a_doubtful_quantity_is_refused, 0, ARRAY_LENGTH(faults));
    tcase_add_test(group, any_quantity_reads_back_as_it_was_printed);
    return suite;
}
