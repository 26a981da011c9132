/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Runs in the guest, where a shell would be too slow: reader FILES_PER_SECOND < PATHS
 *
 * Reads each file whole, at a steady pace, and checks that each of its pages starts with the
 * file's path and the page's number. A pace of 0 leaves no idle time.
 */
#include <err.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { PAGE_BYTES = 4096, BUFFER_PAGES = 32, NS_PER_SECOND = 1000000000 };

static void read_and_check(const char *path)
{
    static char buffer[BUFFER_PAGES * PAGE_BYTES];
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        err(EXIT_FAILURE, "%s", path);

    long page = 0;
    for (ssize_t got; (got = read(fd, buffer, sizeof buffer));) {
        if (got < 0)
            err(EXIT_FAILURE, "%s", path);
        for (ssize_t at = 0; at < got; at += PAGE_BYTES, page++) {
            char stamp[PAGE_BYTES];
            snprintf(stamp, sizeof stamp, "%.200s %ld\n", path, page);
            if (strncmp(buffer + at, stamp, strlen(stamp)))
                errx(EXIT_FAILURE, "%s: page %ld has the wrong bytes", path, page);
        }
    }
    close(fd);
}

static void sleep_until_next(struct timespec *due, long per_second)
{
    due->tv_nsec += NS_PER_SECOND / per_second;
    due->tv_sec += due->tv_nsec / NS_PER_SECOND;
    due->tv_nsec %= NS_PER_SECOND;
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, due, NULL);
}

int main(int argc, char **argv)
{
    if (argc != 2)
        errx(EXIT_FAILURE, "usage: reader FILES_PER_SECOND < PATHS");
    long per_second = strtol(argv[1], NULL, 10);

    struct timespec due;
    clock_gettime(CLOCK_MONOTONIC, &due);
    for (char path[PATH_MAX]; fgets(path, sizeof path, stdin);) {
        path[strcspn(path, "\n")] = '\0';
        read_and_check(path);
        if (per_second > 0)
            sleep_until_next(&due, per_second);
    }
    return EXIT_SUCCESS;
}
