/* SPDX-License-Identifier: BSD-3-Clause */
/* A conf file is refused with a reason, or prints as one that means the same. */
#include <stdlib.h>
#include <string.h>

#include "config/file.h"
#include "fuzz/fuzz.h"

/* NULL if it is refused. */
static char *read_and_print(const void *bytes, size_t length)
{
    static const char *path;
    path = fuzz_write(path ? path : fuzz_path("conf"), bytes, length);
    struct config config;
    struct error error = {""};
    char *printed = NULL;
    config_init(&config);
    if (config_read_file(&config, path, &error) || config_check(&config, path, &error)) {
        require(*error.text);
    } else {
        FILE *stream = open_memstream(&printed, &length);
        config_print(&config, stream);
        fclose(stream);
    }
    config_free(&config);
    return printed;
}

static bool is_ascii_text(const uint8_t *data, size_t size)
{
    for (size_t i = 0; i < size; i++)
        if ((data[i] < ' ' && data[i] != '\n') || data[i] > '~' || data[i] == '\'')
            return false;
    return true;
}

/* Printing hides control characters, and no value can hold every kind of quote. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *first = read_and_print(data, size);
    char *second = first ? read_and_print(first, strlen(first)) : NULL;
    if (first && is_ascii_text(data, size))
        require(second && !strcmp(first, second));
    free(first);
    free(second);
    return 0;
}
