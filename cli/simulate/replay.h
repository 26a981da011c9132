/* SPDX-License-Identifier: BSD-3-Clause */
/* The modelled client. It makes the workload's requests one at a time, each when it is due or when
 * the one before ends, and asks the server for what its own cache lacks. It writes through. */
#pragma once

#include "server.h"

/* All of it is of the time after the warm-up. */
struct tally {
    uint64_t reads, wait_ns;
    uint64_t asked_pages, missed_pages, store_pages;
    uint64_t asked_writes, store_writes;
    uint64_t server_p99_ns;

    /* Means over samples, as section 5.2 of the X-RAY paper defines them; NAN where the policy
     * has no such picture of the client. */
    double size_error, false_positives, false_negatives;
};

/* `extra_pages` are added to each size of the client's cache. */
struct tally replay(const struct scenario *scenario, const struct workload *workload,
                    uint64_t extra_pages, struct server *server, const struct store *store);
