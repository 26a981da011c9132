/* SPDX-License-Identifier: BSD-3-Clause */
/* A trace is refused with a reason, or has requests. */
#include "simulate/trace.h"

#include "fuzz/fuzz.h"

enum { MAX_REQUESTS = 10000 };

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *path;
    path = fuzz_write(path ? path : fuzz_path("trace"), data, size);
    struct workload workload = {0};
    struct error error = {""};
    if (trace_read(&workload, path, MAX_REQUESTS, &error))
        require(*error.text);
    else
        require(workload.request_count);
    workload_free(&workload);
    return 0;
}
