/* SPDX-License-Identifier: BSD-3-Clause */
/* The thread that thinks about one volume: it feeds the hints to the snooper and the policy, starts
 * placement reads, and trims the cache to its budget.
 *
 * It can claim, release, fetch, read and drop clean pages, and nothing else, so no fault in what it
 * runs can change a byte that is served. No request ever waits for it.
 */
#pragma once

#include "volume/volume.h"

struct advisor;

/* NULL if memory is out. */
struct advisor *advisor_create(struct volume *volume, const struct tuning *tuning);
int advisor_start(struct advisor *advisor);

/* Waits for its thread and its reads. */
void advisor_destroy(struct advisor *advisor);

struct mind;

typedef void advisor_errand(struct mind *mind, void *context);

/* Has its thread run a short function that does no I/O, and waits. -ETIMEDOUT if it is stuck on
 * the store, and then the function never runs. One thread at a time may call it. */
int advisor_consult(struct advisor *advisor, advisor_errand *run, void *context);

/* The rest need the volume's lock. The advisor follows new orders in its own time. */
void advisor_tune(struct advisor *advisor, const struct tuning *tuning);
void advisor_allow(struct advisor *advisor, const struct allowance *allowance);

/* Gives it a moment to follow them, releasing the lock meanwhile. It may be stuck on the store. */
void advisor_await_orders(struct advisor *advisor);

const struct advice_stats *advisor_stats(const struct advisor *advisor);
