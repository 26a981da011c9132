/* SPDX-License-Identifier: BSD-3-Clause */
/* All that an HTTP client sends on one connection. */
#include "fuzz/served.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fuzz_converse(served_sockets().metrics, data, size);
    return 0;
}
