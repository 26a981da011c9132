/* SPDX-License-Identifier: BSD-3-Clause */
#include "support/harness.h"

#include <ftw.h>
#include <glob.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "util/thread.h"

enum { TIME_LIMIT_SECONDS = 240 }; /* only a hang should reach it, even on a crowded machine */

/* Not /tmp, which is often a tmpfs and may lack O_DIRECT. */
static char run_folder[] = "/var/tmp/xrayd-test-XXXXXX";
static char test_folder[sizeof run_folder + sizeof "/XXXXXX"];

/* Keeps what lives until the test ends reachable, so that a leak checker reports only leaks. */
static void *hold(void *memory)
{
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    static void **held;
    static size_t count;
    LOCK_SCOPE(&lock);
    held = reallocarray(held, count + 1, sizeof *held);
    if (!held || !memory)
        abort();
    return held[count++] = memory;
}

void *test_allocate(size_t bytes)
{
    return hold(calloc(1, bytes + 1));
}

const char *text_from_list(const char *format, va_list arguments)
{
    char *result;
    return hold(vasprintf(&result, format, arguments) < 0 ? NULL : result);
}

const char *text(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    const char *result = text_from_list(format, arguments);
    va_end(arguments);
    return result;
}

const char *scratch(const char *name)
{
    return text("%s/%s", test_folder, name);
}

uint64_t test_size(uint64_t quick, uint64_t thorough)
{
    return getenv("XRAYD_TEST_LONG") ? thorough : quick;
}

uint64_t test_seed(void)
{
    const char *seed = getenv("XRAYD_TEST_SEED");
    return seed ? strtoull(seed, NULL, 0) : 1;
}

void write_file(const char *path, const void *bytes, size_t length)
{
    FILE *file = fopen(path, "we");
    ck_assert_msg(file, "cannot create %s", path);
    ck_assert_uint_eq(fwrite(bytes, 1, length, file), length);
    ck_assert_int_eq(fclose(file), 0);
}

void write_text(const char *path, const char *content)
{
    write_file(path, content, strlen(content));
}

static const char *read_stream(FILE *stream, size_t *length)
{
    char *content, block[65536];
    size_t size;
    FILE *copy = open_memstream(&content, &size);
    ck_assert_ptr_nonnull(copy);
    for (size_t got; (got = fread(block, 1, sizeof block, stream));)
        fwrite(block, 1, got, copy);
    fclose(copy);
    if (length)
        *length = size;
    return hold(content);
}

const char *read_file(const char *path, size_t *length)
{
    FILE *file = fopen(path, "re");
    ck_assert_msg(file, "cannot open %s", path);
    const char *content = read_stream(file, length);
    fclose(file);
    return content;
}

static struct outcome run(const char *command)
{
    const char *script =
        text("exec 2>&1 </dev/null; PATH=$PATH:/usr/sbin:/sbin; cd %s\n%s", test_folder, command);
    FILE *stream = popen(script, "re");
    ck_assert_ptr_nonnull(stream);
    const char *output = read_stream(stream, NULL);
    int status = pclose(stream);
    return (struct outcome){WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status),
                            output};
}

struct outcome try_shell(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    const char *command = text_from_list(format, arguments);
    va_end(arguments);
    return run(command);
}

const char *shell(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    const char *command = text_from_list(format, arguments);
    va_end(arguments);
    struct outcome outcome = run(command);
    ck_assert_msg(outcome.status == 0, "`%.1000s` gave %d: %.2500s", command, outcome.status,
                  outcome.output);
    return outcome.output;
}

static void log_to_scratch(void *context, enum log_level level, const char *line)
{
    FILE *log = fopen(scratch("log"), "ae");
    if (!log)
        abort();
    fprintf(log, "%s\n", line);
    fclose(log);
}

const struct logger test_logger = {.write = log_to_scratch};

static void make_test_folder(void)
{
    snprintf(test_folder, sizeof test_folder, "%s/XXXXXX", run_folder);
    ck_assert_ptr_nonnull(mkdtemp(test_folder));
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk)
{
    remove(path);
    return 0;
}

static void remove_tree(const char *folder)
{
    nftw(folder, remove_entry, 16, FTW_DEPTH | FTW_PHYS | FTW_MOUNT);
}

static void remove_test_folder(void)
{
    remove_tree(test_folder);
}

TCase *test_group(Suite *suite, const char *name)
{
    TCase *group = tcase_create(name);
    tcase_set_timeout(group, (double)(test_size(1, 20) * TIME_LIMIT_SECONDS));
    tcase_add_checked_fixture(group, make_test_folder, remove_test_folder);
    suite_add_tcase(suite, group);
    return group;
}

void add_root_test(TCase *group, const TTest *test)
{
    add_root_loop_test(group, test, 1);
}

void add_root_loop_test(TCase *group, const TTest *test, int count)
{
    if (geteuid() == 0)
        tcase_add_loop_test(group, test, 0, count);
    else
        printf("ok 0 %s # SKIP needs root\n", test->name);
    fflush(stdout);
}

/* Only a failed test leaves its folder. If its server died, the cause is in a log there. */
static void show_remaining_logs(void)
{
    enum { TAIL_BYTES = 16384 };
    glob_t logs = {0};
    glob(text("%s/*/*log", run_folder), 0, NULL, &logs);
    for (size_t i = 0; i < logs.gl_pathc; i++) {
        FILE *log = fopen(logs.gl_pathv[i], "re");
        if (!log)
            continue;
        char tail[TAIL_BYTES];
        fseek(log, -TAIL_BYTES, SEEK_END); /* A shorter log is read from its start. */
        fprintf(stderr, "--- %s\n", logs.gl_pathv[i]);
        fwrite(tail, 1, fread(tail, 1, sizeof tail, log), stderr);
        fclose(log);
    }
    globfree(&logs);
}

int main(void)
{
    /* Searchable by all, for the tests that run a server as a plain user. */
    if (!mkdtemp(run_folder) || chmod(run_folder, 0711)) {
        perror(run_folder);
        return EXIT_FAILURE;
    }
    SRunner *runner = srunner_create(test_suite());
    srunner_run_all(runner, CK_ENV);
    int failed = srunner_ntests_failed(runner);
    if (failed)
        show_remaining_logs();
    srunner_free(runner);
    remove_tree(run_folder);
    return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
