/* SPDX-License-Identifier: BSD-3-Clause */
#include "config/words.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "util/unicode.h"

enum { MAX_LETTERS = 63 }; /* more than any word of ours has */

/* Cuts what is too long, and returns the length. */
static size_t fold(char into[static MAX_LETTERS + 1], const char *text)
{
    size_t length = 0;
    while (*text && length < MAX_LETTERS) {
        uint32_t letter = unicode_next(&text);
        if (letter == '_' || (letter >= 0x2010 && letter <= 0x2015) || letter == 0x2212)
            letter = '-';
        else if (letter >= 'A' && letter <= 'Z')
            letter += 'a' - 'A';
        into[length++] = (char)(letter < 0x80 ? letter : '?');
    }
    into[length] = '\0';
    return length;
}

bool word_matches(const char *typed, const char *word)
{
    char folded[MAX_LETTERS + 1];
    fold(folded, typed);
    return !strcmp(folded, word);
}

/* How many letters must be added, dropped, changed or swapped with a neighbour. */
static size_t count_edits(const char *a, size_t a_length, const char *b, size_t b_length)
{
    uint8_t edits[MAX_LETTERS + 1][MAX_LETTERS + 1] = {{0}};
    for (size_t i = 0; i <= a_length; i++) {
        for (size_t j = 0; j <= b_length; j++) {
            uint64_t least = i + j;
            if (i && j)
                least = min_u64(edits[i - 1][j - 1] + (a[i - 1] != b[j - 1]),
                                min_u64(edits[i - 1][j], edits[i][j - 1]) + 1);
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                least = min_u64(least, edits[i - 2][j - 2] + 1);
            edits[i][j] = least;
        }
    }
    return edits[a_length][b_length];
}

void nearest_consider(struct nearest *nearest, const char *word)
{
    char typed[MAX_LETTERS + 1], known[MAX_LETTERS + 1];
    size_t typed_length = fold(typed, nearest->typed), known_length = fold(known, word);
    size_t distance = count_edits(typed, typed_length, known, known_length) * MAX_LETTERS;

    /* A part of a word is a likelier slip than two wrong letters, however much is missing. */
    if (typed_length > 2 && strstr(known, typed))
        distance = min_u64(distance, MAX_LETTERS + known_length - typed_length);
    if (!nearest->word || distance < nearest->distance) {
        nearest->word = word;
        nearest->distance = distance;
    }
}

int word_choose(const char *typed, const char *const *words, struct error *error)
{
    struct nearest nearest = {.typed = typed};
    char all[512] = "";
    for (int i = 0; words[i]; i++) {
        if (word_matches(typed, words[i]))
            return i;
        nearest_consider(&nearest, words[i]);
        size_t used = strlen(all);
        snprintf(all + used, sizeof all - used, "%s%s", i ? ", " : "", words[i]);
    }
    if (!words[0] || !words[1])
        return error_set(error, -EINVAL, "'%.200s' is not supported; the only choice is '%s'",
                         typed, all);
    return error_set(error, -EINVAL, "'%.200s' is not one of %s; did you mean '%s'?", typed, all,
                     nearest.word);
}
