/* SPDX-License-Identifier: BSD-3-Clause */
#include "config/file.h"

#include <errno.h>
#include <inttypes.h>
#include <libgen.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "config/syntax.h"
#include "config/text.h"
#include "config/words.h"
#include "util/unicode.h"

/* Room for the most exports with every key, yet a disk image given by mistake is refused. */
#define MAX_FILE_BYTES (16 * MIB)

struct parser {
    struct config *config;
    const char *folder;
    struct text_line line;

    uint64_t section_line;          /* 0 before the first section */
    struct export_settings *export; /* NULL in [server] */
    uint64_t key_lines[OPTIONS_MAX];
};

static int refuse_guess(const char *text, struct error *error)
{
    return error_set(error, -EILSEQ,
                     "'%.1000s' is not in UTF-8, and its code page is uncertain; save the file as "
                     "UTF-8",
                     text);
}

/* Looks only as far as the last name that is not ASCII: what follows may be ours to create. */
static bool accented_part_exists(const char *text, const char *folder)
{
    char *path = NULL;
    struct error ignored;
    const char *end = text;
    while (!unicode_is_ascii(end))
        end = strchrnul(end + 1, '/');
    char *part = strndup(text, end - text);
    bool exists =
        part && !location_parse_path(&path, part, folder, &ignored) && !access(path, F_OK);
    free(part);
    free(path);
    return exists;
}

/* A path in a code page is trusted if it exists as we read it, and not also as it was saved. */
static bool is_guess_confirmed(const char *text, const char *folder)
{
    char saved[PATH_MAX];
    snprintf(saved, sizeof saved, "%s", text);
    text_undo_guess(saved);
    return accented_part_exists(text, folder) && !accented_part_exists(saved, folder);
}

static void end_section(struct parser *parser)
{
    for (size_t i = 0; i < option_count; i++)
        if (option_table[i].scope == SCOPE_EXPORT)
            parser->key_lines[i] = 0;
    parser->export = NULL;
}

static int begin_section(struct parser *parser, const struct statement *header, struct error *error)
{
    static const char *const sections[] = {
        [SCOPE_SERVER] = "server", [SCOPE_EXPORT] = "export", NULL};
    end_section(parser);
    parser->section_line = parser->line.number;

    int scope = word_choose(header->word, sections, error);
    if (scope < 0)
        return error_prefix(error, scope, "a section is [server] or [export NAME]: ");
    if (scope == SCOPE_SERVER)
        return *header->value ? error_set(error, -EINVAL, "[server] takes no name") : 0;
    if (parser->line.guessed && !unicode_is_ascii(header->value))
        return refuse_guess(header->value, error);
    int failure = config_add_export(parser->config, header->value, &parser->export, error);
    if (!failure)
        parser->export->line = parser->line.number;
    return failure;
}

static int take_setting(struct parser *parser, const struct statement *setting, struct error *error)
{
    const struct config_option *option = option_find(setting->word, error);
    if (!setting->value)
        return option ? error_set(error, -EINVAL, "'=' is missing; write %s = VALUE", option->key)
                      : error_prefix(error, -EINVAL, "expected KEY = VALUE: ");
    if (!option)
        return -EINVAL;
    if (!parser->section_line || (option->scope == SCOPE_EXPORT) != (parser->export != NULL))
        return error_set(error, -EINVAL, "%s belongs under %s", option->key,
                         option->scope == SCOPE_EXPORT ? "[export NAME]" : "[server]");

    uint64_t *key_line = &parser->key_lines[option - option_table];
    if (*key_line)
        return error_set(error, -EINVAL, "duplicate key '%s', first set on line %" PRIu64,
                         option->key, *key_line);
    *key_line = parser->line.number;

    if (option->type != OPTION_LOCATION)
        setting->value[strcspn(setting->value, "#;")] = '\0';
    else if (parser->line.guessed && !unicode_is_ascii(setting->value) &&
             !is_guess_confirmed(setting->value, parser->folder))
        return refuse_guess(setting->value, error);
    void *settings = parser->export ? (void *)parser->export : &parser->config->server;
    return option_set(option, settings, setting->value, parser->folder, error);
}

static int take_line(struct parser *parser, struct error *error)
{
    struct statement statement;
    int failure = syntax_parse(parser->line.text, &statement, error);
    if (failure || statement.type == STATEMENT_NONE)
        return failure;
    return statement.type == STATEMENT_SECTION ? begin_section(parser, &statement, error)
                                               : take_setting(parser, &statement, error);
}

static int take_lines(struct parser *parser, struct text_reader *reader, const char *path,
                      struct error *error)
{
    for (int more = 1; more;) {
        more = text_read_line(reader, &parser->line, error);
        if (more < 0)
            return more;
        int failure = more ? take_line(parser, error) : 0;
        if (failure)
            return error_prefix(error, failure, "%s:%" PRIu64 ": ", path, parser->line.number);
    }
    if (!parser->section_line)
        return error_set(error, -EINVAL, "%s: the file is empty, so there is no export", path);
    return 0;
}

int config_read_file(struct config *config, const char *path, struct error *error)
{
    /* A pipe could not be read again, and could hang a reload. */
    struct stat status;
    if (stat(path, &status))
        return error_system(error, -errno, "cannot read %s", path);
    if (!S_ISREG(status.st_mode))
        return error_set(error, -EINVAL, "%s is not a regular file", path);
    if ((uint64_t)status.st_size > MAX_FILE_BYTES)
        return error_set(error, -EFBIG, "%s is over %s, too large for a conf file", path,
                         quantity_format(QUANTITY_SIZE, MAX_FILE_BYTES).text);

    struct text_reader *reader;
    int failure = text_open(&reader, path, error);
    if (failure)
        return failure;
    char folder[PATH_MAX];
    snprintf(folder, sizeof folder, "%s", path);
    struct parser parser = {.config = config, .folder = dirname(folder)};
    failure = take_lines(&parser, reader, path, error);
    text_close(reader);
    return failure;
}
