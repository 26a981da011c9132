/* SPDX-License-Identifier: BSD-3-Clause */
/* xrayctl simulate, and through it the behaviour of whole policies. Its clock is its own, so every
 * figure here is the same on any machine. */
#include <jansson.h>

#include "support/server.h"

#define SMALL "--client-size 8M --cache-size 8M"

static double figure(const char *metric, const char *policy, const char *arguments)
{
    json_t *document =
        json_loads(shell(XRAYCTL " simulate --json --policy %s %s", policy, arguments), 0, NULL);
    json_t *value =
        json_object_get(json_array_get(json_object_get(document, "results"), 0), metric);
    ck_assert_msg(json_is_number(value), "%s has no %s", policy, metric);
    double result = json_number_value(value);
    json_decref(document);
    return result;
}

#define BY_HAND "--workload trace.csv --warm-up 0 --cache-size 1M"

/* A cache of 256 pages under three passes over 320. The optimum keeps 256 of them. */
START_TEST(a_loop_gives_the_hit_rates_worked_by_hand)
{
    shell("seq 0 959 | awk 'BEGIN { print \"seconds,op,offset,length\" }"
          "{ print $1 / 100 \",r,\" $1 %% 320 * 8192 \",4096\" }' >trace.csv");
    ck_assert_double_eq(figure("hit_rate", "lru", BY_HAND " --client-size 0"), 0);
    ck_assert_double_eq_tol(figure("hit_rate", "belady", BY_HAND " --client-size 0"), 512.0 / 960,
                            1e-5);
    ck_assert_double_eq(figure("hit_rate", "lru", BY_HAND " --client-size 256K"), 0);
    ck_assert_double_eq_tol(figure("hit_rate", "demote", BY_HAND " --client-size 256K"), 2.0 / 3,
                            1e-5);
    ck_assert_double_eq_tol(figure("hit_rate", "ideal", BY_HAND " --client-size 256K"), 2.0 / 3,
                            1e-5);
}

START_TEST(a_trace_is_read_as_spreadsheets_save_it)
{
    static const char *const converters[] = {
        "sed 's/$/\\r/'",
        "tr , ';'",
        "tr , '\\t'",
        "iconv -t UTF-16",
        "sed '1s/^/\\xef\\xbb\\xbf/'",
        "sed 's/[^,]*/\"&\"/g'",
        "xz",
    };
    shell("printf 'seconds,file,bytes\\n0,a,9000\\n1,b,100\\n2,a,9000\\n' | %s >trace.csv",
          converters[_i]);
    ck_assert_double_eq_tol(figure("hit_rate", "lru", BY_HAND " --client-size 0"), 3.0 / 7, 1e-5);
}

START_TEST(a_bad_row_is_refused_with_its_line)
{
    static const char *const rows[][2] = {
        {"1,r,4,096,512", "more fields"}, {"1,x,0,512", "r or w"},
        {"1,r,-5,512", "whole number"},   {"1,r,0", "no length"},
        {"#N/A,r,0,512", "a number"},     {"1,r,4.096,512", "whole number"},
    };
    write_text(scratch("trace.csv"),
               text("seconds,op,offset,length\n0,r,0,512\n%s\n", rows[_i][0]));
    struct outcome outcome = try_shell(XRAYCTL " simulate --workload trace.csv");
    ck_assert_int_eq(outcome.status, 1);
    assert_contains(outcome.output, "trace.csv:3: ");
    assert_contains(outcome.output, rows[_i][1]);
}

START_TEST(a_sweep_gives_a_table_and_a_plot)
{
    const char *table =
        shell(XRAYCTL " simulate --client-size 2M --cache-size 1M,2M --svg plot.svg "
                      "--title '<a> & b'");
    assert_contains(table, "\n2M          belady");
    assert_contains(table, "\n1M          attribute");
    assert_contains(read_file(scratch("plot.svg"), NULL), "&#60;a&#62; &#38; b");
}

START_TEST(delaying_merges_the_writes_of_a_stream)
{
    static const char *const modes[] = {"through", "back", "free", "full"};
    shell("seq 0 4095 | awk 'BEGIN { print \"seconds,op,offset,length\" }"
          "{ print $1 / 1000 \",w,\" $1 * 4096 \",4096\" }' >trace.csv");
    ck_assert_double_eq_tol(
        figure("write_load", "lru", text("--workload trace.csv write-policy=%s", modes[_i])),
        _i ? 1.0 / 16 : 1, 0.02);
}

START_TEST(auto_nears_the_ideal_under_any_client)
{
    static const struct {
        const char *client;
        double least;
    } cases[] = {
        {"--workload random", 0.9},
        {"--workload zipf", 0.95},
        {"--workload shift", 0.75},
        {"--workload zipf --partial 50", 0.85},
        {"--workload zipf --client-policy clock", 0.9},
        {"--workload zipf --client-policy 2q", 0.85},
        {"--workload random --atime noatime", 0.9},
        {"--workload zipf --atime relatime", 0.8},
        {"--workload random --client-resize 16M,4M", 0.75},
        {"--workload zipf --client-resize 8M,0,8M,8M,8M", 0.85},
        {"--workload random --client-size 64M", 0.75},
    };
    const char *arguments = text(SMALL " --seed %ju %s", test_seed() % 1000, cases[_i].client);
    ck_assert_double_ge(figure("share_of_ideal", "auto", arguments), cases[_i].least);
    ck_assert_double_le(figure("backing_load", "auto", arguments), 1.52);
}

START_TEST(auto_holds_its_own_with_no_client_cache_or_no_idle_time)
{
    const char *arguments =
        _i ? SMALL " --workload zipf --rate 0" : SMALL " --workload zipf --client-size 0";
    ck_assert_double_ge(figure("hit_rate", "auto", arguments),
                        figure("hit_rate", "slru", arguments) - 0.015);
}

START_TEST(both_estimate_the_size_of_the_clients_cache)
{
    ck_assert_double_le(figure("size_error", _i ? "xray" : "auto", ""), 0.2);
}

START_TEST(placement_leaves_the_slowest_reads_alone)
{
    const char *arguments = "--workload zipf --rate 200 --store-depth 1";
    ck_assert_double_le(figure("server_p99_ms", "auto", arguments),
                        1.1 * figure("server_p99_ms", "auto", text("%s placement=no", arguments)));
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("simulate");
    TCase *group = test_group(suite, "simulator");
    tcase_add_test(group, a_loop_gives_the_hit_rates_worked_by_hand);
    tcase_add_loop_test(group, a_trace_is_read_as_spreadsheets_save_it, 0, 7);
    tcase_add_loop_test(group, a_bad_row_is_refused_with_its_line, 0, 6);
    tcase_add_test(group, a_sweep_gives_a_table_and_a_plot);
    tcase_add_loop_test(group, delaying_merges_the_writes_of_a_stream, 0, 4);

    group = test_group(suite, "policies");
    tcase_add_loop_test(group, auto_nears_the_ideal_under_any_client, 0, 11);
    tcase_add_loop_test(group, auto_holds_its_own_with_no_client_cache_or_no_idle_time, 0, 2);
    tcase_add_loop_test(group, both_estimate_the_size_of_the_clients_cache, 0, 2);
    tcase_add_test(group, placement_leaves_the_slowest_reads_alone);
    return suite;
}
