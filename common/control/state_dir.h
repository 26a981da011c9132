/* SPDX-License-Identifier: BSD-3-Clause */
/* The names of an export's files in state-dir. */
#pragma once

#include <stdint.h>

/* Later releases must find these files, so it can never change. */
uint64_t state_dir_hash(const char *name);

/* For the caller to free. NULL if memory is out. */
char *state_dir_path(const char *folder, uint64_t hash, const char *extension);
