/* SPDX-License-Identifier: BSD-3-Clause */
/* Writes. All need the volume's lock. */
#pragma once

#include "volume/job.h"

/* Both queue jobs. The first takes a write request's bytes, or a zero request's zeroes. */
void write_through(struct volume *volume, struct request *request, uint64_t offset,
                   uint64_t length);
void write_delayed(struct volume *volume, struct request *request);

/* Both give the store what is dirty in their range: unasked, and on a client's behalf. */
extern const struct job_plan write_back_plan;
extern const struct job_plan clean_first_plan;
