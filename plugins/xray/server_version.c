/* SPDX-License-Identifier: BSD-3-Clause */
/* The plugin API tells neither nbdkit's version nor its options, so we ask the process. */
#include "server_version.h"

#include <fcntl.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define VERSION(major, minor, patch) (((major)*1000UL + (minor)) * 1000 + (patch))

static unsigned long parse_version(const char *banner)
{
    unsigned long version = 0;
    const char *at = strchr(banner, ' ');
    for (int field = 0; field < 3; field++) {
        if (!at || !*at)
            return 0;
        char *end;
        version = version * 1000 + strtoul(at + 1, &end, 10);
        at = end;
    }
    return version;
}

/* 0 if it cannot be told. */
static unsigned long server_version(void)
{
    char name[] = "nbdkit", option[] = "--version", banner[128] = "";
    char *arguments[] = {name, option, NULL}, *environment[] = {NULL};
    int output[2];
    if (pipe2(output, O_CLOEXEC))
        return 0;
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, output[1], STDOUT_FILENO);
    pid_t child;
    int failure = posix_spawn(&child, "/proc/self/exe", &actions, NULL, arguments, environment);
    posix_spawn_file_actions_destroy(&actions);
    close(output[1]);
    bool answered = !failure && read(output[0], banner, sizeof banner - 1) > 0;
    close(output[0]);
    if (!failure)
        waitpid(child, NULL, 0);
    return answered ? parse_version(banner) : 0;
}

static bool has_one_thread(void)
{
    FILE *command_line = fopen("/proc/self/cmdline", "re");
    if (!command_line)
        return false;
    char *word = NULL;
    size_t room = 0;
    bool one = false, is_count = false;
    while (!one && getdelim(&word, &room, '\0', command_line) > 0) {
        one = (is_count && !strcmp(word, "1")) || !strcmp(word, "-t1") ||
              !strcmp(word, "--threads=1");
        is_count = !strcmp(word, "-t") || !strcmp(word, "--threads");
    }
    free(word);
    fclose(command_line);
    return one;
}

bool server_aborts_on_hangup(void)
{
    if (has_one_thread())
        return false;
    unsigned long version = server_version();
    return version >= VERSION(1, 32, 4) && version <= VERSION(1, 33, 9);
}
