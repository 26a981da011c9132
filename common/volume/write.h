/* SPDX-License-Identifier: BSD-3-Clause */
#pragma once

#include "volume/job.h"

/* Writes through to the store: a write request's bytes, or a zero request's zeroes. */
extern const struct job_plan write_plan;
