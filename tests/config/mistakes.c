/* SPDX-License-Identifier: BSD-3-Clause */
/* A mistake in a conf file is refused with its file, its line and its cause. */
#include "load.h"

#define EXPORT "[export a]\nbacking = /a\n"
#define SIZE(value) "[server]\ncache-size = " value "\n" EXPORT

static const struct {
    const char *content;
    int line;
    const char *cause;
} mistakes[] = {
    {"[server]\ncache-sise = 1G\n", 2, "unknown key 'cache-sise'; did you mean 'cache-size'?"},
    {"[server]\ncache = 1G\n", 2, "unknown key 'cache'; did you mean 'cache-size'?"},
    {"[server]\ncache size = 1G\n", 2, "did you mean 'cache-size'?"},
    {"[server]\ncache-size-max = 1G\n", 2, "did you mean 'cache-size'?"},
    {EXPORT "readonly = yes\n", 3, "did you mean 'read-only'?"},
    {EXPORT "\r\n\r\nploicy = lru\r\n", 5, "did you mean 'policy'?"},
    {EXPORT "policy = lru\nPOLICY = lru\n", 4, "duplicate key 'policy', first set on line 3"},
    {SIZE("1G") "[server]\ncache_size = 2G\n", 6,
     "duplicate key 'cache-size', first set on line 2"},
    {EXPORT EXPORT, 3, "duplicate export 'a'"},

    {SIZE("1,5G"), 2, "cache-size: '1,5G' has a comma"},
    {SIZE("-1G"), 2, "cache-size: '-1G' is negative"},
    {SIZE("18446744073709551616"), 2, "is too large"},
    {SIZE("17179869185G"), 2, "is too large"}, /* 1G if it wrapped */
    {SIZE("512"), 2, "'512' is too small; it must be from 1M to 64T"},
    {SIZE("4 gigs"), 2, "has an unknown unit"},
    {SIZE("# 4G"), 2, "the value is missing; the default is 256M"},
    {SIZE("\"4G"), 2, "a quote is not closed"},
    {EXPORT "policy = xrey\n", 3, "did you mean 'xray'?"},
    {EXPORT "snoop = yess\n", 3, "did you mean 'yes'?"},
    {EXPORT "placement-idle = 5\n", 3, "'5' has no unit"},
    {EXPORT "policy lru\n", 3, "'=' is missing; write policy = VALUE"},
    {EXPORT "policy: lru # or x=y\n", 3, "'=' is missing; write policy = VALUE"},

    {"cache-size = 1G\n" EXPORT, 1, "cache-size belongs under [server]"},
    {EXPORT "cache-size = 1G\n", 3, "cache-size belongs under [server]"},
    {"[server]\npolicy = lru\n", 2, "policy belongs under [export NAME]"},
    {"[sever]\n", 1, "did you mean 'server'?"},
    {"[server main]\n", 1, "[server] takes no name"},
    {"[export]\n", 1, "the export has no name"},
    {"[export a\n", 1, "must end with ']'"},
    {"[export a] backing = /a\n", 1, "must end with ']'"},
    {"[export a\x1b]\n", 1, "a control character"},
    {"\n[export b]\n" EXPORT, 2, "export 'b' has no backing"},
    {"[export b]\nbacking = /a\n" EXPORT, 3, "exports 'b' and 'a' have the same backing"},

    {"[export a]\nbacking = ~/a.img\n", 2, "'~' is not expanded"},
    {"[export a]\nbacking = ndb://host\n", 2, "did you mean 'nbd'?"},
    {"[export a]\nbacking = /missing/caf\xe9\n", 2, "save the file as UTF-8"},
    {"[export caf\xe9]\n", 1, "save the file as UTF-8"},
    {"[server]\nlisten-nbd = 10809\n", 2, "'10809' is not HOST:PORT"},
    {"[server]\nlisten-nbd = 1.2.3.256:1\n", 2, "is not HOST:PORT"},
    {"[server]\nlisten-nbd = localhost:65536\n", 2, "is not from 1 to 65535"},
};

START_TEST(a_mistake_is_refused_with_its_place_and_cause)
{
    const char *refusal = refusal_of(mistakes[_i].content);
    assert_contains(refusal, text("%s:%d: ", scratch("conf"), mistakes[_i].line));
    assert_contains(refusal, mistakes[_i].cause);
}

START_TEST(a_file_with_no_export_is_refused)
{
    assert_contains(refusal_of(""), "conf: the file is empty");
    assert_contains(refusal_of("[server]\n"), "conf: there is no export");
}

START_TEST(only_read_only_exports_share_a_store_under_any_name)
{
    shell("touch disk; ln -s disk link");
    const char *second = "[export b]\nbacking = link\nread-only = yes\n";
    assert_contains(refusal_of(text("[export a]\nbacking = disk\n%s", second)), "the same backing");
    assert_contains(settings_of(text("[export a]\nbacking = disk\nread-only = yes\n%s", second)),
                    "[export b]");
}

START_TEST(a_path_that_exists_in_two_encodings_is_refused)
{
    write_text(scratch("caf\u00e9"), "");
    write_text(scratch("caf\xe9"), "");
    assert_contains(refusal_of("[export a]\nbacking = caf\xe9\n"), "code page is uncertain");
}

static const char *const strangers[][2] = {
    {"true", "No such file or directory"},
    {"mkdir file", "is not a regular file"},
    {"mkfifo file", "is not a regular file"},
    {"truncate -s 1G file", "too large for a conf file"},
    {"truncate -s 1M file", "file:1: this is not text"},
    {"printf '\\377\\376#\\0\\n\\0#' >file", "file:2: this is not text"},
    {"printf '#%070000d' 0 >file", "file:1: the line is longer than 64 KiB"},
    {"printf '[export a]\\nbacking = /%05000d' 0 >file", "file:2: backing: the path is longer"},
    {"printf '[export %0256d]' 0 >file", "file:1: the export's name is longer than 255 bytes"},
    {"seq 1025 | sed 's/.*/[export &]\\nbacking = &/' >file",
     "file:2049: there are more than 1024"},
};

START_TEST(what_is_no_conf_file_or_is_over_a_limit_is_refused)
{
    shell("%s", strangers[_i][0]);
    struct outcome outcome = LOAD(text("config=%s", scratch("file")));
    ck_assert_int_lt(outcome.status, 0);
    assert_contains(outcome.output, strangers[_i][1]);
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("mistakes");
    TCase *group = test_group(suite, "mistakes");
    tcase_add_loop_test(group, a_mistake_is_refused_with_its_place_and_cause, 0,
                        ARRAY_LENGTH(mistakes));
    tcase_add_test(group, a_file_with_no_export_is_refused);
    tcase_add_test(group, only_read_only_exports_share_a_store_under_any_name);
    tcase_add_test(group, a_path_that_exists_in_two_encodings_is_refused);
    tcase_add_loop_test(group, what_is_no_conf_file_or_is_over_a_limit_is_refused, 0,
                        ARRAY_LENGTH(strangers));
    return suite;
}
