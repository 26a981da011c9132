/* SPDX-License-Identifier: BSD-3-Clause */
/* Reads that the cache can answer at once. A hit takes no range lock: while a write is in flight,
 * the old bytes are still a right answer. */
#pragma once

#include "volume/internal.h"

/* Under the lock, which it may release for a while. False, with nothing done, for a miss. */
bool hit_copy(struct volume *volume, struct request *request);

/* Whether it is long since a read missed. */
bool hit_is_calm(const struct volume *volume);

/* Counts a read of the frame. True if it is one of the first, which the policy must hear of. */
bool hit_note_report(struct frame *frame);
