/* SPDX-License-Identifier: BSD-3-Clause */
/* The folder that a file is in, or is to be in. */
#pragma once

#include <limits.h>

const char *folder_of(const char *path, char buffer[PATH_MAX]);

/* Makes durable the entry that names the path. */
int folder_sync_entry(const char *path);

/* Checks that the file could be created. It makes the folder, if that alone is missing. */
int folder_prepare_for(const char *path);
