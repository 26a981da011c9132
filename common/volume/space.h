/* SPDX-License-Identifier: BSD-3-Clause */
/* The requests that concern space and carry no data. Each queues its jobs, under the lock. */
#pragma once

#include "volume/job.h"

void space_zero(struct volume *volume, struct request *request);
void space_trim(struct volume *volume, struct request *request);
void space_list_extents(struct volume *volume, struct request *request);
