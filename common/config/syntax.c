/* SPDX-License-Identifier: BSD-3-Clause */
#include "config/syntax.h"

#include <errno.h>
#include <string.h>

#include "util/unicode.h"

enum quote { QUOTE_NONE, QUOTE_SINGLE, QUOTE_DOUBLE };

/* Word processors and languages disagree on which quote opens and which closes. */
static enum quote quote_of(uint32_t character)
{
    if (character == '\'' || (character >= 0x2018 && character <= 0x201b))
        return QUOTE_SINGLE;
    if (character == '"' || (character >= 0x201c && character <= 0x201f) || character == 0xab ||
        character == 0xbb)
        return QUOTE_DOUBLE;
    return QUOTE_NONE;
}

static bool starts_comment(const char *text)
{
    return *text == '#' || *text == ';';
}

static bool is_blank(const char *text)
{
    text = unicode_skip_spaces(text);
    return !*text || starts_comment(text);
}

/* Whether nothing but `closer`, which may be "", and a comment is left of the line. */
static bool ends_with(const char *rest, const char *closer)
{
    rest = unicode_skip_spaces(rest);
    return !strncmp(rest, closer, strlen(closer)) && is_blank(rest + strlen(closer));
}

/* A comment needs a space before it, as `#` and `;` occur in paths and URIs. */
static void cut_comment(char *text)
{
    for (const char *next = text; *next;) {
        if (unicode_is_space(unicode_next(&next)) && starts_comment(next)) {
            text[next - text] = '\0';
            return;
        }
    }
}

static int take_bare(char *text, const char *closer, char **value, struct error *error)
{
    cut_comment(text);
    if (*closer) {
        char *end = strstr(text, closer);
        if (!end || !ends_with(end, closer))
            return error_set(error, -EINVAL, "a section's line must end with '%s'", closer);
        *end = '\0';
    }
    *value = unicode_trim(text);
    return 0;
}

/* Takes the rest of the line, up to `closer`. */
static int take_value(char *text, const char *closer, char **value, struct error *error)
{
    const char *next = unicode_skip_spaces(text);
    enum quote quote = quote_of(unicode_next(&next));
    if (quote == QUOTE_NONE)
        return take_bare(text, closer, value, error);

    *value = text + (next - text);
    while (*next) {
        size_t length = next - text;
        if (quote_of(unicode_next(&next)) == quote && ends_with(next, closer)) {
            text[length] = '\0';
            return 0;
        }
    }
    return error_set(error, -EINVAL, "a quote is not closed, or text follows it");
}

static int parse_section(char *text, struct statement *statement, struct error *error)
{
    text = unicode_trim(text);
    size_t length = 0;
    for (const char *next = text; *next && *next != ']'; length = next - text) {
        uint32_t character = unicode_next(&next);
        if (unicode_is_space(character) || quote_of(character))
            break;
    }
    /* Slides the word over the bracket before it, to make room for its end. */
    statement->word = memmove(text - 1, text, length);
    (text - 1)[length] = '\0';
    statement->type = STATEMENT_SECTION;
    return take_value(text + length, "]", &statement->value, error);
}

int syntax_parse(char *line, struct statement *statement, struct error *error)
{
    *statement = (struct statement){.type = STATEMENT_NONE};
    if (is_blank(line))
        return 0;
    line = unicode_trim(line);
    if (*line == '[')
        return parse_section(line + 1, statement, error);

    char *equals = strpbrk(line, "=:#;");
    if (equals && *equals != '=')
        equals = NULL;
    line[strcspn(line, equals ? "=" : " \t:#;")] = '\0';
    statement->type = STATEMENT_SETTING;
    statement->word = unicode_trim(line);
    return equals ? take_value(equals + 1, "", &statement->value, error) : 0;
}

const char *syntax_quote_for(const char *value, const char *closer)
{
    bool is_needed = starts_comment(value) || strpbrk(value, closer), has_double = false;
    for (const char *next = value; *next;) {
        bool is_first = next == value;
        uint32_t character = unicode_next(&next);
        is_needed |= (is_first || !*next || starts_comment(next)) && unicode_is_space(character);
        is_needed |= is_first && quote_of(character);
        has_double |= quote_of(character) == QUOTE_DOUBLE;
    }
    if (!is_needed)
        return "";
    return has_double ? "'" : "\"";
}
