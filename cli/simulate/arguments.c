/* SPDX-License-Identifier: BSD-3-Clause */
#include "arguments.h"

#include <errno.h>
#include <string.h>

#include "config/words.h"
#include "flags.h"
#include "util/unicode.h"

enum { HELP_COLUMN = 30 };

static const struct contender bounds[] = {
    {.name = "demote", .kind = CONTENDER_DEMOTE},
    {.name = "ideal", .kind = CONTENDER_IDEAL},
    {.name = "belady", .kind = CONTENDER_BELADY},
};

static void *field_at(struct arguments *arguments, size_t offset)
{
    return (char *)arguments + offset;
}

/* Returns how many items there are. */
static int split_list(char *text, const char **items, struct error *error)
{
    int count = 0;
    for (char *item; (item = strsep(&text, ","));) {
        if (count == MAX_LIST_LENGTH)
            return error_set(error, -EINVAL, "a list has at most %d items", MAX_LIST_LENGTH);
        items[count++] = unicode_trim(item);
    }
    return count;
}

static int parse_numbers(struct config_option option, char *text, struct number_list *numbers,
                         const char **labels, struct error *error)
{
    int count = split_list(text, labels, error);
    option.offset = 0;
    for (int i = 0; i < count; i++)
        if (option_set(&option, &numbers->values[i], labels[i], "/", error))
            return -EINVAL;
    numbers->count = count;
    return count < 0 ? count : 0;
}

static int set_value(struct arguments *arguments, const struct config_option *option, char *text,
                     struct error *error)
{
    struct sweep *sweep = &arguments->sweep;
    if (sweep->option && option->offset == arguments->swept_offset)
        sweep->option = NULL; /* the last word on an option counts */
    if (option->type != OPTION_QUANTITY || !strchr(text, ','))
        return option_set(option, arguments, text, "/", error);
    if (sweep->option)
        return error_set(error, -EINVAL, "both %s and %s are lists; only one can be swept",
                         sweep->option, option->key);
    sweep->option = option->key;
    arguments->swept_offset = option->offset;
    return parse_numbers(*option, text, &sweep->points, sweep->labels, error);
}

static void list_all_contenders(struct arguments *arguments)
{
    size_t count = 0;
    for (; policy_names[count]; count++)
        arguments->contenders[count] =
            (struct contender){policy_names[count], CONTENDER_POLICY, count};
    memcpy(&arguments->contenders[count], bounds, sizeof bounds);
    arguments->contender_count = count + ARRAY_LENGTH(bounds);
}

static int set_contenders(struct arguments *arguments, char *text, struct error *error)
{
    list_all_contenders(arguments);
    if (word_matches(text, "all"))
        return 0;
    struct contender all[MAX_LIST_LENGTH];
    const char *names[MAX_LIST_LENGTH + 1] = {0}, *typed[MAX_LIST_LENGTH];
    memcpy(all, arguments->contenders, sizeof all);
    for (size_t i = 0; i < arguments->contender_count; i++)
        names[i] = all[i].name;
    int count = split_list(text, typed, error);
    for (int i = 0; i < count; i++) {
        int chosen = word_choose(typed[i], names, error);
        if (chosen < 0)
            return error_prefix(error, chosen, "policy: ");
        arguments->contenders[i] = all[chosen];
    }
    arguments->contender_count = count;
    return count < 0 ? count : 0;
}

static int set_flag(struct arguments *arguments, const struct flag *flag, char *text,
                    struct error *error)
{
    const struct config_option *option = &flag->option;
    void *field = field_at(arguments, option->offset);
    const char *labels[MAX_LIST_LENGTH];
    switch (flag->form) {
    case FLAG_TEXT:
        *(const char **)field = text;
        return 0;
    case FLAG_SIZES:
        return parse_numbers(*option, text, field, labels, error);
    case FLAG_POLICIES:
        return set_contenders(arguments, text, error);
    default:
        return set_value(arguments, option, text, error);
    }
}

static void set_defaults(struct arguments *arguments)
{
    *arguments = (struct arguments){
        .scenario = {.files = UNSET, .requests = UNSET, .rate = UNSET, .tuning = tuning_defaults()},
    };
    list_all_contenders(arguments);
    for (const struct flag *flag = flags; flag->option.key; flag++) {
        struct error ignored;
        if (flag->form == FLAG_TEXT)
            *(const char **)field_at(arguments, flag->option.offset) = flag->option.initial;
        else if (flag->form == FLAG_VALUE && flag->option.initial)
            option_set(&flag->option, arguments, flag->option.initial, "/", &ignored);
    }
}

static bool is_modelled(const struct config_option *option)
{
    return option->scope == SCOPE_EXPORT &&
           option->offset - offsetof(struct export_settings, tuning) < sizeof(struct tuning);
}

/* A key of the server's tuning becomes a flag that sets the scenario's. */
static int find_flag(const char *key, struct flag *found, struct error *error)
{
    struct nearest nearest = {.typed = key};
    for (const struct flag *flag = flags; flag->option.key; flag++) {
        *found = *flag;
        if (word_matches(key, flag->option.key))
            return 0;
        nearest_consider(&nearest, flag->option.key);
    }
    for (size_t i = 0; i < option_count; i++) {
        const struct config_option *option = &option_table[i];
        if (word_matches(key, option->key) && !is_modelled(option))
            return error_set(error, -EINVAL, "%s has no part in a simulation", option->key);
        if (word_matches(key, option->key)) {
            *found = (struct flag){.option = *option};
            found->option.offset += offsetof(struct arguments, scenario.tuning) -
                                    offsetof(struct export_settings, tuning);
            return 0;
        }
        if (is_modelled(option))
            nearest_consider(&nearest, option->key);
    }
    return error_set(error, -EINVAL, "unknown option '%.200s'; did you mean '%s'?", key,
                     nearest.word);
}

/* Takes --KEY VALUE, --KEY=VALUE or KEY=VALUE, and returns how many words that was. */
static int take_words(struct arguments *arguments, char *word, char *next, struct error *error)
{
    bool dashed = strncmp(word, "--", 2) == 0;
    char *value = dashed ? word + 2 : word;
    const char *key = strsep(&value, "=");
    struct flag flag = {0};
    if (strcmp(word, "-h") == 0)
        key = "help";
    else if (!dashed && !value)
        return error_set(error, -EINVAL, "'%.200s' is no option; a workload goes after --workload",
                         word);
    if (find_flag(key, &flag, error))
        return -EINVAL;
    if (flag.form == FLAG_SWITCH && !value) {
        *(bool *)field_at(arguments, flag.option.offset) = true;
        return 1;
    }
    char *text = value ? value : next;
    if (!text || !*text)
        return error_set(error, -EINVAL, "%s needs a value", flag.option.key);
    if (set_flag(arguments, &flag, text, error))
        return -EINVAL;
    return value ? 1 : 2;
}

int arguments_parse(struct arguments *arguments, int argc, char **argv, struct error *error)
{
    set_defaults(arguments);
    for (int i = 1, taken; i < argc; i += taken) {
        taken = take_words(arguments, argv[i], i + 1 < argc ? argv[i + 1] : NULL, error);
        if (taken < 0)
            return taken;
    }
    if (arguments->sweep.option)
        return 0;
    uint64_t bytes = arguments->scenario.cache_bytes;
    arguments->cache_label = quantity_format(QUANTITY_SIZE, bytes);
    arguments->sweep = (struct sweep){"cache-size", {{bytes}, 1}, {arguments->cache_label.text}};
    arguments->swept_offset = offsetof(struct arguments, scenario.cache_bytes);
    return 0;
}

struct scenario arguments_scenario_at(const struct arguments *arguments, size_t point)
{
    struct arguments copy = *arguments;
    *(uint64_t *)field_at(&copy, copy.swept_offset) = copy.sweep.points.values[point];
    return copy.scenario;
}

void arguments_write_help(FILE *out)
{
    fputs("Usage: xrayctl simulate [OPTION...] [KEY=VALUE...]\n\n"
          "Compares cache policies between a modelled client and store. KEY is any of the\n"
          "server's tunables, such as xray-evidence. Give one number as a list to sweep it:\n\n"
          "    xrayctl simulate --workload zipf --cache-size 8M,16M,32M --svg zipf.svg\n",
          out);
    for (const struct flag *flag = flags; flag->option.key; flag++) {
        if (flag->heading)
            fprintf(out, "\n%s:\n", flag->heading);
        int width =
            fprintf(out, "  --%s %s", flag->option.key, flag->placeholder ? flag->placeholder : "");
        fprintf(out, "%*s%s", HELP_COLUMN - width, "", flag->help);
        if (flag->option.initial)
            fprintf(out, " [%s]", flag->option.initial);
        fputc('\n', out);
    }
}
