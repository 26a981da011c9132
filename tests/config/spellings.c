/* SPDX-License-Identifier: BSD-3-Clause */
/* However a conf file was typed and saved, it means what the clean one does. */
#include "load.h"
#include "util/random.h"

#define SERVER "[server]\ncache-size = 4G\ncontrol = /run/a b/control\n"
#define ONE "[export one]\nbacking = /srv/one.img\npolicy = lru\nread-only = yes\n"
#define TWO "[export two]\nbacking = nbd://host/two\nplacement-idle = 5ms\n"
#define CLEAN SERVER ONE TWO

START_TEST(the_clean_file_sets_what_it_says)
{
    struct config config;
    struct error error;
    write_text(scratch("conf"), CLEAN);
    struct config_source *source = config_source_create();
    ck_assert_int_eq(config_source_add(source, "config", scratch("conf"), &error), 0);
    ck_assert_int_eq(config_source_load(source, &config, &error), 0);
    ck_assert_uint_eq(config.server.cache_bytes, 4294967296);
    ck_assert_str_eq(config.server.control, "/run/a b/control");
    ck_assert_ptr_null(config.server.state_dir);
    ck_assert_uint_eq(config.export_count, 2);
    ck_assert_str_eq(config.exports[0].backing, "/srv/one.img");
    ck_assert_int_eq(config.exports[0].tuning.policy.kind, POLICY_LRU);
    ck_assert(config.exports[0].read_only && !config.exports[1].read_only);
    ck_assert_uint_eq(config.exports[1].tuning.placement.idle_ns, 5000000);
    config_free(&config);
    config_source_destroy(source);
}

static const char *const retyped[] = {
    TWO SERVER ONE,
    "[server]\ncache-size = 4G\n" ONE "[server]\ncontrol = /run/a b/control\n" TWO,
    SERVER ONE "[export two]\nplacement-idle = 5ms\nbacking = nbd://host/two",
    "[SERVER]\nCACHE_SIZE=4096m\nControl=/run/a b/control\n" ONE TWO,
    "[server]\ncache\u2013size = 4 GiB\ncontrol = '/run/a b/control'\n" ONE TWO,
    "[server];a\ncache-size = 4G#b\ncontrol = /run/a b/control ; it's \"c\"\n" ONE TWO,
    SERVER "[ Export  \"one\" ]\nbacking = /srv/one.img\npolicy = LRU\nread-only = True\n" TWO,
    SERVER "[export\tone]\n  backing = /srv/one.img\n    policy = lru\n\tread-only = on\n" TWO,
    SERVER ONE "[export two]\nbacking = NBD://host/two\nplacement-idle = 0.005 s\n",
    SERVER "state-dir =\nlisten-nbd = \"\" # none\n" ONE TWO,
    SERVER "\ufeff" ONE TWO "\x1a", /* two files joined, and an old end mark */
};

START_TEST(a_retyped_file_means_the_same)
{
    ck_assert_str_eq(settings_of(retyped[_i]), settings_of(CLEAN));
}

static const char *const conversions[] = {
    "sed 's/$/\\r/'",
    "tr '\\n' '\\r'",
    "(printf '\\357\\273\\277'; cat)",
    "sed 's/$/\\r/' | iconv -f UTF-8 -t UTF-16",
    "iconv -f UTF-8 -t UTF-16LE",
    "(printf '\\376\\377'; iconv -f UTF-8 -t UTF-16BE)",
    "iconv -f UTF-8 -t UTF-32",
    "iconv -f UTF-8 -t UTF-32BE",
    "iconv -f UTF-8 -t CP1252//TRANSLIT",
    "head -n 1 original | iconv -f UTF-8 -t GB18030; tail -n +2 original",
};

START_TEST(a_file_saved_another_way_means_the_same)
{
    const char *original =
        "# caf\u00e9 \U0001f4be\n" CLEAN "[export three]\nbacking = \u00e9\u20ac\n";
    write_text(scratch("\u00e9\u20ac"), "");
    write_text(scratch("original"), original);
    shell("(%s) <original >saved", conversions[_i]);
    ck_assert_str_eq(LOAD(text("config=%s", scratch("saved"))).output, settings_of(original));
}

static const char *pick(struct random *random, const char *const *choices, size_t count)
{
    return choices[random_below(random, count)];
}

#define PICK(random, ...)                                                                          \
    pick(random, (const char *const[]){__VA_ARGS__}, ARRAY_LENGTH(((const char *[]){__VA_ARGS__})))

static const char *some_space(struct random *random)
{
    return PICK(random, "", " ", "\t", "   ", "\u00a0", "\u2009", "\u200b", "\u3000");
}

static const char *retype_setting(struct random *random, char *key)
{
    char *value = strstr(key, " = ");
    *value = '\0';
    for (char *at = key; *at; at++)
        if (random_below(random, 2))
            *at = (char)(*at == '-' ? '_' : *at - 'a' + 'A');
    static const char *const quotes[][2] = {
        {"", ""}, {"\"", "\""}, {"'", "'"}, {"\u201c", "\u201d"}, {"\u201e", "\u201c"}};
    const char *const *quote = quotes[random_below(random, ARRAY_LENGTH(quotes))];
    return text("%s%s=%s%s%s%s", key, some_space(random), some_space(random), quote[0], value + 3,
                quote[1]);
}

START_TEST(any_mix_of_habits_means_the_same)
{
    struct random random = {test_seed()};
    const char *expected = settings_of(CLEAN);
    for (int round = 0; round < 300; round++) {
        char clean[] = CLEAN, *rest = clean;
        const char *file = "";
        for (char *line; *(line = strsep(&rest, "\n"));)
            file = text("%s%s%s%s%s%s", file, some_space(&random),
                        *line == '[' ? line : retype_setting(&random, line), some_space(&random),
                        PICK(&random, "", " # a = 'b'", "\t; [c]", "\u00a0#\"d\""),
                        PICK(&random, "\n", "\r\n", "\r", "\n \n", "\n#policy = mq\n"));
        ck_assert_str_eq(settings_of(file), expected);
    }
}

START_TEST(long_paths_and_names_are_kept_whole)
{
    const char *path = text("/%0199d/%0199d/%0199d/%0199d/%0199d", 1, 2, 3, 4, 5);
    const char *settings = settings_of(
        text("[export %0255d]\nbacking = %s\n[export %0255d]\nbacking = /other\n", 1, path, 2));
    assert_contains(settings, text("\nbacking = %s\n", path));
    assert_contains(settings, text("[export %0255d]\n", 1));
    assert_contains(settings, text("[export %0255d]\n", 2));
}

static const char *const backings[][2] = {
    {"/srv/a#1;b.img", "/srv/a#1;b.img"},
    {"\"/srv/a #1.img\" # the first", "\"/srv/a #1.img\""},
    {"/srv/o'brien=1.img", "/srv/o'brien=1.img"},
    {"'/srv/a.img\u00a0'", "\"/srv/a.img\u00a0\""},
    {"nbd+unix:///a?socket=/run/s", "nbd+unix:///a?socket=/run/s"},
};

START_TEST(marks_in_a_path_belong_to_it)
{
    assert_contains(settings_of(text("[export a]\nbacking = %s\n", backings[_i][0])),
                    text("\nbacking = %s\n", backings[_i][1]));
}

START_TEST(relative_paths_start_from_the_files_folder)
{
    const char *settings = settings_of("[server]\ncontrol = ./ctl\nlisten-nbd = [::1]:1,run/s,\n"
                                       "[export a]\nbacking = images/a\n"
                                       "[export b]\nbacking = nbd+unix:///b?socket=s\n");
    assert_contains(settings, text("control = %s\n", scratch("ctl")));
    assert_contains(settings, text("listen-nbd = [::1]:1, %s\n", scratch("run/s")));
    assert_contains(settings, text("backing = %s\n", scratch("images/a")));
    assert_contains(settings, text("backing = nbd+unix:///b?socket=%s\n", scratch("s")));
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("spellings");
    TCase *group = test_group(suite, "spellings");
    tcase_add_test(group, the_clean_file_sets_what_it_says);
    tcase_add_loop_test(group, a_retyped_file_means_the_same, 0, ARRAY_LENGTH(retyped));
    tcase_add_loop_test(group, a_file_saved_another_way_means_the_same, 0,
                        ARRAY_LENGTH(conversions));
    tcase_add_test(group, any_mix_of_habits_means_the_same);
    tcase_add_test(group, long_paths_and_names_are_kept_whole);
    tcase_add_loop_test(group, marks_in_a_path_belong_to_it, 0, ARRAY_LENGTH(backings));
    tcase_add_test(group, relative_paths_start_from_the_files_folder);
    return suite;
}
