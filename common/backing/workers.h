/* SPDX-License-Identifier: BSD-3-Clause */
/* Threads for the I/O that has to block. They start as the need arises, up to a limit. */
#pragma once

#include "backing/backing.h"

struct workers;

/* Returns the I/O's result. */
typedef int blocking_call(struct backing *backing, struct backing_io *io);

int workers_start(struct workers **result, struct backing *backing, blocking_call *perform);
void workers_submit(struct workers *workers, struct backing_io *io);

/* Nothing may be in flight. */
void workers_stop(struct workers *workers);
