/* SPDX-License-Identifier: BSD-3-Clause */
/* Divides the server's memory between its volumes. One thread calls it. */
#pragma once

#include "volume/volume.h"

#define ARBITER_TRANSIT_PAGES (8 * MIB / PAGE_BYTES) /* of all volumes together */

struct arbiter;

/* NULL if memory is out. */
struct arbiter *arbiter_create(struct pool *pool);
void arbiter_destroy(struct arbiter *arbiter);

/* What the policies of a cache of that size may use together for their bookkeeping. */
uint64_t arbiter_policy_bytes(uint64_t cache_bytes);

/* Takes a volume in, with no pages until the next arbiter_divide(). Fails only for memory. */
int arbiter_add(struct arbiter *arbiter, struct volume *volume);
void arbiter_remove(struct arbiter *arbiter, struct volume *volume);

/* Has a new volume share as if it had these pages already. With 0 it gets an equal share. */
void arbiter_suggest(struct arbiter *arbiter, struct volume *volume, uint64_t pages);

/* Call it after the size or the set of volumes changes. Memory over the size is back with the
 * system on return. */
void arbiter_divide(struct arbiter *arbiter, uint64_t cache_bytes);

/* Moves pages to the volumes that gain most from them. Call it every ARBITER_PERIOD_MS while
 * there are several volumes and any has a client. */
void arbiter_rebalance(struct arbiter *arbiter);

enum { ARBITER_PERIOD_MS = 250 };
