/* SPDX-License-Identifier: BSD-3-Clause */
/* Runs a program where one system call fails, as under a container's seccomp profile.
 * Usage: deny-call CALL ERRNO PROGRAM [ARGUMENT...] */
#include <seccomp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static unsigned errno_named(const char *name)
{
    for (int code = 1; code < 256; code++)
        if (strerrorname_np(code) && !strcmp(strerrorname_np(code), name))
            return (unsigned)code;
    abort();
}

int main(int argc, char **argv)
{
    scmp_filter_ctx filter = argc > 3 ? seccomp_init(SCMP_ACT_ALLOW) : NULL;
    if (filter &&
        !seccomp_rule_add(filter, SCMP_ACT_ERRNO(errno_named(argv[2])),
                          seccomp_syscall_resolve_name(argv[1]), 0) &&
        !seccomp_load(filter))
        execvp(argv[3], argv + 3);
    perror("deny-call");
    return EXIT_FAILURE;
}
