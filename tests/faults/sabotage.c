/* SPDX-License-Identifier: BSD-3-Clause */
#include "faults/sabotage.h"

#include "faults/wrap.h"
#include "volume/job.h"

enum sabotage sabotage;

static bool skips_lock(struct range_claim *claim)
{
    enum request_type type = CONTAINER_OF(claim, struct job, claim)->request->type;
    return sabotage == SABOTAGE_FILL_GUARD && (type == REQUEST_READ || type == REQUEST_PREFETCH);
}

/* NOLINTBEGIN: the linker chooses these names */
WRAP(void, range_lock_claim, struct range_lock *lock, struct range_claim *claim)
{
    if (skips_lock(claim))
        list_append(&lock->granted, &claim->grant_link);
    else
        __real_range_lock_claim(lock, claim);
}

WRAP(void, range_lock_release, struct range_lock *lock, struct range_claim *claim)
{
    if (!skips_lock(claim))
        __real_range_lock_release(lock, claim);
}

WRAP(void, writeback_flush, struct volume *volume, struct request *request)
{
    (sabotage == SABOTAGE_FLUSH_ORDER ? flush_request : __real_writeback_flush)(volume, request);
}
/* NOLINTEND */
