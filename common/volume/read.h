/* SPDX-License-Identifier: BSD-3-Clause */
/* Reads. All need the volume's lock. */
#pragma once

#include "volume/job.h"

/* Serves a read whose pages are all resident. It may drop the lock meanwhile, but only if true. */
bool read_if_hit(struct volume *volume, struct request *request);

extern const struct job_plan read_plan;
extern const struct job_plan prefetch_plan;
extern const struct job_plan placement_plan;
extern const struct job_plan ahead_plan;

/* Reads for the snooper, leaving the cache as it is. */
extern const struct job_plan peek_plan;
