/* SPDX-License-Identifier: BSD-3-Clause */
#include "validate.h"

#include <stdlib.h>
#include <string.h>

#include "command.h"
#include "config/source.h"

static int load(struct config_source *source, char **argv, struct config *config,
                struct error *error)
{
    int failure = config_source_add(source, "config", argv[1], error);
    for (char **setting = argv + 2; *setting && !failure; setting++) {
        char *value = *setting;
        const char *key = strsep(&value, "=");
        failure = config_source_add(source, key, value, error);
    }
    return failure ? failure : config_source_load(source, config, error);
}

int check_command(int argc, char **argv)
{
    if (argc < 2)
        return complain(EXIT_USAGE, "check needs the name of a conf file");
    for (int i = 1; i < argc; i++)
        if (*argv[i] == '-' || (i > 1 && !strchr(argv[i], '=')))
            return refuse_argument(argv[0], argv[i]);

    struct config_source *source = config_source_create();
    if (!source)
        return complain(EXIT_FAILURE, "out of memory");
    struct config config;
    struct error error;
    int failure = load(source, argv, &config, &error);
    config_source_destroy(source);
    if (failure)
        return complain(EXIT_FAILURE, "%s", error.text);
    config_print(&config, stdout);
    config_free(&config);
    return EXIT_SUCCESS;
}
