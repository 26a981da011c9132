/* SPDX-License-Identifier: BSD-3-Clause */
#include "backing/rbd_library.h"

#include <dlfcn.h>
#include <errno.h>
#include <stdbool.h>

int rbd_library_load(struct rbd_library *library, struct error *error)
{
    void *handle = dlopen("librbd.so.1", RTLD_LAZY | RTLD_NODELETE);
    if (!handle)
        return error_set(error, -ENOTSUP, "librbd is not installed: %s", dlerror());
    bool is_whole = true;
#define FIND_CALL(name) is_whole &= (library->name = dlsym(handle, #name)) != NULL;
    RBD_CALLS(FIND_CALL)
    return is_whole ? 0 : error_set(error, -ENOTSUP, "librbd is older than Ceph 16");
}
