/* SPDX-License-Identifier: BSD-3-Clause */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "server.h"

enum { EXIT_USAGE = 2 };

static const char help[] =
    "Usage: xrayd DISK [KEY=VALUE...]\n"
    "       xrayd --config FILE [KEY=VALUE...]\n"
    "\n"
    "Serves disks over NBD and iSCSI, through a RAM cache that holds what the client has dropped.\n"
    "It stays in the foreground. SIGHUP reads FILE again; SIGTERM flushes and stops.\n"
    "\n"
    "  DISK                  a file, device, NBD URI or rbd:POOL/IMAGE, as export \"disk\"\n"
    "  cache-size=SIZE       the cache's size, as 512M or 4G\n"
    "  listen-nbd=ADDRESS    HOST:PORT or a socket's path; with no listen key, 127.0.0.1:10809\n"
    "  listen-iscsi=ADDRESS  HOST:PORT\n"
    "  state-dir=FOLDER      keeps what a warm restart needs\n"
    "  control=SOCKET        a socket for xrayctl\n"
    "  KEY=VALUE             any other key of the conf file\n"
    "\n"
    "  -c, --config FILE     a conf file\n"
    "  -v, --verbose         log details too\n"
    "  -h, --help            this text\n"
    "  --version             the version\n";

static void write_log(void *verbose, enum log_level level, const char *line)
{
    static const char *const labels[] = {
        [LEVEL_ERROR] = "error: ",
        [LEVEL_WARNING] = "warning: ",
        [LEVEL_INFO] = "",
        [LEVEL_DEBUG] = "debug: ",
    };
    if (level != LEVEL_DEBUG || *(bool *)verbose)
        fprintf(stderr, "xrayd: %s%s\n", labels[level], line);
}

static bool is_option(const char *argument, const char *letter, const char *word)
{
    return !strcmp(argument, letter) || !strcmp(argument, word);
}

/* A path or a URI may hold an '=' too, but only after a character that no key has. */
static int add_word(struct config_source *source, const char *word, struct error *error)
{
    size_t key_length = strcspn(word, "=/:.");
    if (word[key_length] != '=')
        return config_source_add(source, "backing", word, error);
    char key[256];
    snprintf(key, sizeof key, "%.*s", (int)key_length, word);
    return config_source_add(source, key, word + key_length + 1, error);
}

static int add_arguments(struct config_source *source, char **words, bool *verbose,
                         struct error *error)
{
    int failure = 0;
    bool any = false;
    for (; *words && !failure; words++) {
        const char *word = *words;
        if (is_option(word, "-v", "--verbose")) {
            *verbose = true;
            continue;
        }
        any = true;
        if (is_option(word, "-c", "--config"))
            failure = words[1] ? config_source_add(source, "config", *++words, error)
                               : error_set(error, -EINVAL, "%s needs a file", word);
        else if (!strncmp(word, "--config=", strlen("--config=")))
            failure = add_word(source, word + strlen("--"), error);
        else if (*word == '-')
            failure = error_set(error, -EINVAL,
                                "unknown option '%.200s'; settings are written KEY=VALUE, "
                                "as 'xrayd --help' shows",
                                word);
        else
            failure = add_word(source, word, error);
    }
    return any ? failure
               : error_set(error, -EINVAL, "name a disk or a conf file; see 'xrayd --help'");
}

static int print(const char *text)
{
    return fputs(text, stdout) < 0 || fflush(stdout) ? EXIT_FAILURE : EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
    for (int i = 1; i < argc; i++) {
        if (is_option(argv[i], "-h", "--help"))
            return print(help);
        if (is_option(argv[i], "-V", "--version"))
            return print("xrayd " XRAYD_VERSION "\n");
    }

    bool verbose = false;
    const struct logger logger = {write_log, &verbose};
    struct error error = {"out of memory"};
    struct config_source *source = config_source_create();
    int failure = source ? add_arguments(source, argv + 1, &verbose, &error) : -ENOMEM;
    if (failure) {
        log_line(&logger, LEVEL_ERROR, "%s", error.text);
        config_source_destroy(source);
        return failure == -ENOMEM ? EXIT_FAILURE : EXIT_USAGE;
    }
    return server_run(source, &logger) ? EXIT_FAILURE : EXIT_SUCCESS;
}
