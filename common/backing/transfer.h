/* SPDX-License-Identifier: BSD-3-Clause */
/* Carries a read or a write on a descriptor through short transfers and passing refusals. */
#pragma once

#include "backing/backing.h"

/* Takes in a system call's byte count or negative errno. True if the transfer is over and
 * io->result is set; otherwise io->parts and io->progress say what is left. */
bool transfer_advance(struct backing_io *io, ssize_t outcome);

/* Does the whole transfer on this thread, and returns its result. */
int transfer_blocking(struct backing_io *io, int fd);
