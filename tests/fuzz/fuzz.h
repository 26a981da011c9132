/* SPDX-License-Identifier: BSD-3-Clause */
/* What the fuzzers share. Each stops the process at a finding. */
#pragma once

#include <stdbool.h>

#include "util/error.h"
#include "util/log.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

#define require(condition) ((condition) ? (void)0 : fuzz_fail(#condition, __FILE__, __LINE__))
_Noreturn void fuzz_fail(const char *condition, const char *file, int line);

/* It checks that each line is plain text, and drops it. */
extern const struct logger fuzz_logger;

/* A path in a folder that is this process's own, and goes when it exits. */
const char *fuzz_path(const char *name);

/* Both return the path. */
const char *fuzz_write(const char *path, const void *bytes, size_t length);
const char *fuzz_make_disk(const char *name);

/* Sends all of it to a Unix socket, and takes the answers until the server hangs up. */
void fuzz_converse(const char *path, const uint8_t *data, size_t size);
