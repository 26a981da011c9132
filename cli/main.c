/* SPDX-License-Identifier: BSD-3-Clause */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "command.h"
#include "config/words.h"
#include "inspect.h"
#include "remote.h"
#include "simulate/simulate.h"
#include "validate.h"

#define DEFAULT_CONTROL "/run/xrayd/control"

struct command {
    const char *name;
    const char *arguments;
    const char *summary;
    const char *details; /* NULL if it answers --help itself */

    /* It has one of the two. */
    int (*run)(int argc, char **argv);
    int (*run_with_server)(const char *control, int argc, char **argv);
};

static const struct command commands[] = {
    {"stats", "[--json | --prometheus]", "show hits, placement, latency and memory",
     "Counters run from when each export was opened. --json gives every field, for programs,\n"
     "and --prometheus gives the metrics.",
     .run_with_server = stats_command},
    {"top", "[--export NAME] [--interval TIME]", "watch the exports live",
     "It shows hits, latency, placement, a map of the server's cache and the client's, and the\n"
     "hottest files. Up and down choose an export, and q quits.",
     .run_with_server = top_command},
    {"advise", "[--export NAME] [--json]", "predict hit rates at other sizes",
     "It also says what plain LRU would get, how large the client's cache appears, and whether\n"
     "a mount option would help. It follows the latest reads, so ask under a usual load.",
     .run_with_server = advise_command},
    {"record", "[--export NAME] [--duration TIME] [FILE]", "write a trace of reads and writes",
     "It writes to a new FILE or to standard output, until TIME is up or it is interrupted.\n"
     "Replay it with 'xrayctl simulate --workload FILE --client-size 0'.",
     .run_with_server = record_command},
    {"reload", "", "apply the conf file again, all or nothing",
     "Clients are not disturbed. If anything is wrong, it says what, and nothing changes.",
     .run_with_server = reload_command},
    {"set", "[--export NAME] KEY=VALUE...", "change settings until the next reload",
     "It applies all or none. Without --export, an export's key is set for every export.",
     .run_with_server = set_command},
    {"resume", "[NAME]", "serve the exports that are held after a crash",
     "Delayed writes may be lost, so first stop every client that was using them, and check\n"
     "their file systems before mounting. With NAME, only that export is resumed.",
     .run_with_server = resume_command},
    {"check", "FILE [KEY=VALUE...]", "check a conf file and print every setting",
     "KEY=VALUE goes on top of the file, as on a server's command line. No store is opened.",
     .run = check_command},
    {"inspect", "[--json] DISK", "show the file systems that snooping finds",
     "It only reads, and takes no lock, so the disk may be in use.", .run = inspect_command},
    {"simulate", "[OPTION...]", "compare policies on a modelled client", NULL,
     .run = simulate_command},
};

static int print_help(void)
{
    puts("Usage: xrayctl [--control SOCKET] COMMAND [ARGUMENT...]\n\nCommands:");
    for (size_t i = 0; i < ARRAY_LENGTH(commands); i++)
        printf("  %-9s %s\n", commands[i].name, commands[i].summary);
    puts("\nOptions:\n"
         "  --control SOCKET  the server's control socket; by default $XRAYD_CONTROL,\n"
         "                    or else " DEFAULT_CONTROL "\n"
         "  --help            this text, or after a command, more about it\n"
         "  --version         the version");
    return EXIT_SUCCESS;
}

static int print_command_help(const struct command *command)
{
    printf("Usage: xrayctl %s%s%s%s\n\n%c%s.\n%s\n",
           command->run_with_server ? "[--control SOCKET] " : "", command->name,
           *command->arguments ? " " : "", command->arguments, *command->summary - 'a' + 'A',
           command->summary + 1, command->details);
    return EXIT_SUCCESS;
}

static bool asks_for_help(const char *argument)
{
    return !strcmp(argument, "--help") || !strcmp(argument, "-h");
}

static const struct command *find_command(const char *name)
{
    struct nearest nearest = {.typed = name};
    for (size_t i = 0; i < ARRAY_LENGTH(commands); i++) {
        if (!strcmp(name, commands[i].name))
            return &commands[i];
        nearest_consider(&nearest, commands[i].name);
    }
    if (*name == '-')
        complain(EXIT_USAGE, "unknown option '%s'; see 'xrayctl --help'", name);
    else
        complain(EXIT_USAGE, "unknown command '%s'; did you mean '%s'?", name, nearest.word);
    return NULL;
}

static int dispatch(int argc, char **argv)
{
    const char *control = getenv("XRAYD_CONTROL");
    if (!control || !*control)
        control = DEFAULT_CONTROL;
    for (int i = 1; i < argc;)
        i += !take_option(&argc, argv, i, "--control", &control);
    if (!*control)
        return complain(EXIT_USAGE, "--control needs the path of a socket");
    if (argc < 2)
        return complain(EXIT_USAGE, "a command is missing; see 'xrayctl --help'");
    if (asks_for_help(argv[1]) || !strcmp(argv[1], "help"))
        return print_help();
    if (!strcmp(argv[1], "--version")) {
        puts("xrayctl " XRAYD_VERSION);
        return EXIT_SUCCESS;
    }

    const struct command *command = find_command(argv[1]);
    if (!command)
        return EXIT_USAGE;
    for (int i = 2; i < argc && command->details; i++)
        if (asks_for_help(argv[i]))
            return print_command_help(command);
    return command->run ? command->run(argc - 1, argv + 1)
                        : command->run_with_server(control, argc - 1, argv + 1);
}

int main(int argc, char **argv)
{
    int status = dispatch(argc, argv);
    if (fflush(stdout) || ferror(stdout))
        return complain(EXIT_FAILURE, "cannot write the output: %s", strerror(errno));
    return status;
}
