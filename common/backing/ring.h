/* SPDX-License-Identifier: BSD-3-Clause */
/* Reads and writes one descriptor through io_uring.
 *
 * One thread of our own submits everything, because the kernel cancels the I/O of a thread that
 * exits, and a host's threads come and go with its connections.
 */
#pragma once

#include "backing/backing.h"

struct ring;

/* Whether io_uring works here, or why not. It leaves nothing behind. */
int ring_probe(void);

int ring_start(struct ring **result, int fd);
void ring_submit(struct ring *ring, struct backing_io *io);

/* Nothing may be in flight. */
void ring_stop(struct ring *ring);
