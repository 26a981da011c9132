/* SPDX-License-Identifier: BSD-3-Clause */
/* Reads. All need the volume's lock. */
#pragma once

#include "volume/job.h"

/* Copies the part of a page that the request wants. */
void read_copy_out(const struct request *request, const struct frame *frame, uint64_t page);

/* Whether all that the request wants of that page is known. */
bool read_is_covered_by(const struct request *request, const struct dirty_page *dirty);

extern const struct job_plan read_plan;
extern const struct job_plan prefetch_plan;
extern const struct job_plan placement_plan;
extern const struct job_plan ahead_plan;

/* Reads for the snooper, leaving the cache as it is. */
extern const struct job_plan peek_plan;
