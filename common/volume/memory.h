/* SPDX-License-Identifier: BSD-3-Clause */
/* What a volume can carry over a restart: which pages it held, and what its policy had learned.
 * Never their bytes, so nothing here can change what is served.
 *
 * The advisor does the work in short turns. A call fails with -ETIMEDOUT if it is stuck on the
 * store, or else only for memory.
 */
#pragma once

#include "client/memoir.h"
#include "volume/volume.h"

/* Called with no lock held. The lessons come before the pasts; many policies have neither. */
struct memory_sink {
    void *context;
    void (*held)(void *context, struct page_run run); /* of at most MEMORY_RUN_PAGES */
    void (*lessons)(void *context, const struct lessons *lessons);
    void (*past)(void *context, const struct past *past);
};

enum { MEMORY_RUN_PAGES = 64 };

int volume_recall(struct volume *volume, const struct memory_sink *sink);

/* The UUID of the first file system that the snooper finds, or "". */
int volume_identify(struct volume *volume, char uuid[UUID_TEXT_BYTES]);

/* Gives it all back to a volume that has its allowance and no client yet: begin, feed the sink, and
 * end. Then the pages are fetched in idle time, as far as they fit. */
int volume_begin_reminder(struct volume *volume, struct memory_sink *sink);
int volume_end_reminder(const struct memory_sink *sink);
