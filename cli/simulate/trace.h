/* SPDX-License-Identifier: BSD-3-Clause */
/* Reads a workload from a CSV trace. Its header tells the two formats apart:
 *
 *     seconds,file,bytes          reads the first bytes of a file, which has any name
 *     seconds,op,offset,length    reads (r) or writes (w) bytes of the disk
 */
#pragma once

#include "workload.h"

int trace_read(struct workload *workload, const char *path, uint64_t max_requests,
               struct error *error);
