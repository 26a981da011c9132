/* SPDX-License-Identifier: BSD-3-Clause */
#include "faults/starve.h"

#include <errno.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

#include "faults/wrap.h"

static _Atomic int64_t allocations_left;
static bool tells;

void starve_at(uint64_t allocation)
{
    allocations_left = (int64_t)allocation;
}

bool starve_is_pending(void)
{
    return allocations_left > 0;
}

/* What measures coverage allocates at exit, and cannot take a failure. */
static void relent(void)
{
    starve_at(0);
}

__attribute__((constructor)) static void read_environment(void)
{
    const char *number = getenv("XRAYD_FAILED_ALLOCATION");
    tells = number && !atexit(relent);
    starve_at(number ? strtoull(number, NULL, 10) : 0);
}

static bool fails(void)
{
    if (--allocations_left)
        return false;
    if (tells)
        fputs("an allocation fails\n", stderr);
    errno = ENOMEM;
    return true;
}

/* NOLINTBEGIN: the linker chooses these names */
WRAP(void *, malloc, size_t size)
{
    return fails() ? NULL : __real_malloc(size);
}

WRAP(void *, calloc, size_t count, size_t size)
{
    return fails() ? NULL : __real_calloc(count, size);
}

WRAP(void *, realloc, void *old, size_t size)
{
    return fails() ? NULL : __real_realloc(old, size);
}

WRAP(void *, reallocarray, void *old, size_t count, size_t size)
{
    return fails() ? NULL : __real_reallocarray(old, count, size);
}

WRAP(void *, strdup, const char *text)
{
    return fails() ? NULL : __real_strdup(text);
}
/* NOLINTEND */
