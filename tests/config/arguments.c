/* SPDX-License-Identifier: BSD-3-Clause */
/* KEY=VALUE on a server's command line, alone and on top of a conf file. */
#include <unistd.h>

#include "load.h"

START_TEST(a_disk_is_the_backing_of_an_export_named_disk)
{
    ck_assert_str_eq(LOAD("Cache_Size=1G", "backing=/a", "policy=mq", "policy=lru").output,
                     settings_of("[server]\ncache-size = 1G\n"
                                 "[export disk]\nbacking = /a\npolicy = lru\n"));
}

START_TEST(arguments_override_the_file_in_every_export)
{
    write_text(scratch("base"), "[server]\ncache-size = 1G\n[export a]\nbacking = /a\npolicy = mq\n"
                                "[export disk]\nsnoop = no\n");
    const char *file = text("config=%s", scratch("base"));
    ck_assert_str_eq(LOAD("policy=lru", file, "cache-size=2G", "backing=/b").output,
                     settings_of("[server]\ncache-size = 2G\n"
                                 "[export a]\nbacking = /a\npolicy = lru\n"
                                 "[export disk]\nbacking = /b\npolicy = lru\nsnoop = no\n"));
}

START_TEST(relative_paths_start_from_where_the_server_was_started)
{
    struct config config;
    struct error error;
    shell("mkdir etc; printf '[export a]\\nbacking = a.img' >etc/conf");
    ck_assert_int_eq(chdir(scratch("")), 0);
    struct config_source *source = config_source_create();
    ck_assert_int_eq(config_source_add(source, "config", "etc/conf", &error), 0);
    ck_assert_int_eq(config_source_add(source, "control", "ctl", &error), 0);
    ck_assert_int_eq(chdir("/"), 0);
    ck_assert_int_eq(config_source_load(source, &config, &error), 0);
    ck_assert_str_eq(config.server.control, scratch("ctl"));
    ck_assert_str_eq(config.exports[0].backing, scratch("etc/a.img"));
    config_free(&config);
    config_source_destroy(source);
}

START_TEST(wrong_arguments_are_refused)
{
    assert_contains(LOAD("cache-size=1G").output, "there is nothing to serve");
    assert_contains(LOAD("backing=/a", "backing=/b").output, "backing is given twice");
    assert_contains(LOAD("backing=").output, "backing: the value is missing");
    assert_contains(LOAD("backing=/a", "cachesize=1G").output, "did you mean 'cache-size'?");
    assert_contains(LOAD("conf=/a").output, "did you mean 'config'?");
    assert_contains(LOAD("cache-size=1,5G", "cache-size=1G").output, "has a comma");
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("arguments");
    TCase *group = test_group(suite, "arguments");
    tcase_add_test(group, a_disk_is_the_backing_of_an_export_named_disk);
    tcase_add_test(group, arguments_override_the_file_in_every_export);
    tcase_add_test(group, relative_paths_start_from_where_the_server_was_started);
    tcase_add_test(group, wrong_arguments_are_refused);
    return suite;
}
