/* SPDX-License-Identifier: BSD-3-Clause */
/* The option table agrees with the example file and the manual, and what it prints it can read. */
#include "config/file.h"
#include "load.h"
#include "util/random.h"

#define EXAMPLE SOURCE_FOLDER "/conf/xrayd.conf"
#define MANUAL SOURCE_FOLDER "/docs/configuration.md"

#define for_each_option(option)                                                                    \
    for (const struct config_option *option = option_table; option < option_table + option_count;  \
         option++)

START_TEST(keys_are_sorted_and_have_fields_of_their_own)
{
    for_each_option(option)
    {
        ck_assert_str_eq(option->key + strspn(option->key, "abcdefghijklmnopqrstuvwxyz-"), "");
        for (const struct config_option *earlier = option_table; earlier < option; earlier++) {
            ck_assert_str_lt(earlier->key, option->key);
            ck_assert_msg(earlier->scope != option->scope || earlier->offset != option->offset,
                          "%s and %s share a field", earlier->key, option->key);
        }
    }
}

START_TEST(the_example_is_valid_and_shows_every_key_with_its_default)
{
    ck_assert_int_eq(LOAD("config=" EXAMPLE).status, 0);
    const char *uncommented = shell("sed -E 's/^#([a-z-]+ =)/\\1/' " EXAMPLE);
    settings_of(uncommented);
    for_each_option(option) assert_contains(
        uncommented, option->initial ? text("\n%s = %s\n", option->key, option->initial)
                                     : text("\n%s =", option->key));
}

START_TEST(the_manual_has_a_true_row_for_every_key_and_no_other)
{
    const char *row = shell("sed -n '/^## Keys/,/^## /p' " MANUAL " | grep '^| `'");
    for_each_option(option)
    {
        const char *line = text("%.*s", (int)strcspn(row, "\n"), row);
        assert_contains(line, text("| `%s` | %s%s | %s |", option->key,
                                   option->scope == SCOPE_SERVER ? "server" : "export",
                                   option->fixed ? ", fixed" : "",
                                   option->initial ? text("`%s`", option->initial) : "none"));
        for (const char *const *choice = option->choices; choice && *choice; choice++)
            assert_contains(line, text("`%s`", *choice));
        row += strlen(line) + 1;
    }
    ck_assert_str_eq(row, "");
}

/* Full of what the file's syntax gives a meaning to. It has only one kind of quote, as a value
 * with both cannot always be written. */
static const char *awkward_text(struct random *random)
{
    static const char *const quotes[] = {"'", "\"", "\u201c", "\u2019"};
    const char *pieces[] = {
        "a", "Z", " ",      "#",      ";",  "=",
        "[", "]", "\u00a0", "\u00e9", "\\", quotes[random_below(random, ARRAY_LENGTH(quotes))]};
    const char *result = "";
    for (uint64_t count = 1 + random_below(random, 6); count; count--)
        result = text("%s%s", result, pieces[random_below(random, ARRAY_LENGTH(pieces))]);
    return result;
}

static const char *random_value(struct random *random, const struct config_option *option)
{
    size_t choices = 0;
    switch (option->type) {
    case OPTION_FLAG:
        return random_below(random, 2) ? "yes" : "no";
    case OPTION_QUANTITY:;
        uint64_t above_least = random_below(random, option->most - option->least + 1);
        uint64_t value = option->least + (above_least >> random_below(random, 8));
        return text("%s", quantity_format(option->quantity, value).text);
    case OPTION_CHOICE:
        do
            choices++;
        while (option->choices[choices]);
        return option->choices[random_below(random, choices)];
    default:
        return text("/%s", awkward_text(random));
    }
}

static void randomise(struct random *random, enum option_scope scope, void *settings)
{
    for_each_option(option)
    {
        struct error error;
        if (option->scope == scope &&
            option_set(option, settings, random_value(random, option), "/", &error))
            ck_assert_msg(option->type == OPTION_LOCATION, "%s", error.text); /* not of paths */
    }
}

static void assert_same(enum option_scope scope, const void *found, const void *expected)
{
    struct quantity_text buffers[2];
    for_each_option(option) if (option->scope == scope) ck_assert_str_eq(
        option_get(option, found, &buffers[0]), option_get(option, expected, &buffers[1]));
}

START_TEST(printing_then_parsing_changes_nothing)
{
    struct random random = {test_seed()};
    for (int round = 0; round < 300; round++) {
        struct config made, parsed;
        struct export_settings *export;
        struct error error;
        config_init(&made);
        randomise(&random, SCOPE_SERVER, &made.server);
        ck_assert_int_eq(config_add_export(&made, awkward_text(&random), &export, &error), 0);
        randomise(&random, SCOPE_EXPORT, export);

        write_text(scratch("conf"), printed(&made));
        config_init(&parsed);
        ck_assert_msg(!config_read_file(&parsed, scratch("conf"), &error), "%s", error.text);
        assert_same(SCOPE_SERVER, &parsed.server, &made.server);
        ck_assert_str_eq(parsed.exports[0].name, export->name);
        assert_same(SCOPE_EXPORT, &parsed.exports[0], export);
        config_free(&made);
        config_free(&parsed);
    }
}

START_TEST(two_swapped_letters_lead_back_to_the_key)
{
    for_each_option(option)
    {
        for (const char *at = option->key; at[1]; at++) {
            struct error error;
            const char *typed =
                text("%.*s%c%c%s", (int)(at - option->key), option->key, at[1], at[0], at + 2);
            if (option_find(typed, &error) != option)
                assert_contains(error.text, text("did you mean '%s'?", option->key));
        }
    }
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("table");
    TCase *group = test_group(suite, "table");
    tcase_add_test(group, keys_are_sorted_and_have_fields_of_their_own);
    tcase_add_test(group, the_example_is_valid_and_shows_every_key_with_its_default);
    tcase_add_test(group, the_manual_has_a_true_row_for_every_key_and_no_other);
    tcase_add_test(group, printing_then_parsing_changes_nothing);
    tcase_add_test(group, two_swapped_letters_lead_back_to_the_key);
    return suite;
}
