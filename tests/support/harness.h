/* SPDX-License-Identifier: BSD-3-Clause */
/* What every test program shares. Each defines test_suite(); the harness has main(). */
#pragma once

#include <check.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include "util/log.h"

/* A sanitizer's own memory drowns the product's. */
#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
#define UNDER_SANITIZER 1
#else
#define UNDER_SANITIZER 0
#endif

/* A sanitizer's library must be there before nbdkit loads the plugin. */
#if defined(__SANITIZE_ADDRESS__)
#define SANITIZER_PRELOAD "env LD_PRELOAD=libasan.so.8 "
#elif defined(__SANITIZE_THREAD__)
#define SANITIZER_PRELOAD "env LD_PRELOAD=libtsan.so.2 "
#else
#define SANITIZER_PRELOAD ""
#endif

Suite *test_suite(void);

/* Adds a group of tests, each with a scratch folder of its own and a generous time limit. */
TCase *test_group(Suite *suite, const char *name);

/* Adds a test that needs root, or reports it as skipped. */
void add_root_test(TCase *group, const TTest *test);
void add_root_loop_test(TCase *group, const TTest *test, int count);

/* A fixed seed, unless XRAYD_TEST_SEED gives another. */
uint64_t test_seed(void);

/* How much to do: the second under `scripts/test --long`. */
uint64_t test_size(uint64_t quick, uint64_t thorough);

/* Formats text that lives until the test ends. */
const char *text(const char *format, ...) PRINTF_LIKE(1, 2);
const char *text_from_list(const char *format, va_list arguments) PRINTF_LIKE(1, 0);

/* Zeroed memory that lives until the test ends. */
void *test_allocate(size_t bytes);

/* A path in the test's scratch folder. */
const char *scratch(const char *name);

void write_file(const char *path, const void *bytes, size_t length);
void write_text(const char *path, const char *content);

/* The content, with a NUL after it, lives until the test ends. `length` may be NULL. */
const char *read_file(const char *path, size_t *length);

struct outcome {
    int status;         /* the exit code, or 128 plus the signal */
    const char *output; /* standard output and error */
};

/* Both run a shell command in the scratch folder. The second fails the test if it fails. */
struct outcome try_shell(const char *format, ...) PRINTF_LIKE(1, 2);
const char *shell(const char *format, ...) PRINTF_LIKE(1, 2);

/* Appends to scratch("log"). */
extern const struct logger test_logger;

#define assert_contains(haystack, needle)                                                          \
    do {                                                                                           \
        const char *searched = (haystack), *sought = (needle);                                     \
        ck_assert_msg(strstr(searched, sought), "no \"%.500s\" in: %.2500s", sought, searched);    \
    } while (0)
