/* SPDX-License-Identifier: BSD-3-Clause */
/* Loads configurations as a server would. */
#pragma once

#include "config/source.h"
#include "support/harness.h"

const char *printed(const struct config *config);

/* Takes KEY=VALUE words, ending with NULL. Gives every setting as text, or the error. */
struct outcome load_arguments(const char *const *arguments);
#define LOAD(...) load_arguments((const char *const[]){__VA_ARGS__, NULL})

/* Both save the text as scratch("conf") and load it. The first fails the test if it is refused,
 * and the second, which gives the error, if it is not. */
const char *settings_of(const char *content);
const char *refusal_of(const char *content);
