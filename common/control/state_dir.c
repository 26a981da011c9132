/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/state_dir.h"

#include <inttypes.h>
#include <stdio.h>

/* FNV-1a. */
uint64_t state_dir_hash(const char *name)
{
    uint64_t hash = UINT64_C(0xcbf29ce484222325);
    for (; *name; name++)
        hash = (hash ^ (unsigned char)*name) * UINT64_C(0x100000001b3);
    return hash;
}

char *state_dir_path(const char *folder, uint64_t hash, const char *extension)
{
    char *path;
    return asprintf(&path, "%s/%016" PRIx64 ".%s", folder, hash, extension) < 0 ? NULL : path;
}
