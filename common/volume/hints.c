/* SPDX-License-Identifier: BSD-3-Clause */
#include "volume/hints.h"

#include <errno.h>
#include <stdlib.h>

#include "util/clock.h"
#include "util/macros.h"
#include "util/thread.h"

enum { BATCH_HINTS = 4096 }; /* several naps' worth at the highest request rates */

int hints_init(struct hints *hints)
{
    *hints = (struct hints){
        .filling.items = calloc(BATCH_HINTS, sizeof(struct hint)),
        .taken.items = calloc(BATCH_HINTS, sizeof(struct hint)),
        .called = PTHREAD_COND_INITIALIZER,
    };
    return hints->filling.items && hints->taken.items ? 0 : -ENOMEM;
}

void hints_destroy(struct hints *hints)
{
    free(hints->filling.items);
    free(hints->taken.items);
    pthread_cond_destroy(&hints->called);
}

uint64_t hints_memory_bytes(void)
{
    return 2 * sizeof(struct hint) * BATCH_HINTS;
}

static void wake(struct hints *hints)
{
    hints->listener = HINTS_AWAKE;
    pthread_cond_signal(&hints->called);
}

void hints_nudge(struct hints *hints)
{
    hints->has_news = true;
    if (hints->listener == HINTS_ASLEEP)
        wake(hints);
}

void hints_alert(struct hints *hints)
{
    hints->has_news = hints->is_urgent = true;
    if (hints->listener != HINTS_AWAKE)
        wake(hints);
}

uint64_t hints_post(struct hints *hints, const struct hint *hint)
{
    struct hint_batch *batch = &hints->filling;
    if (batch->count < BATCH_HINTS)
        batch->items[batch->count++] = *hint;
    else
        batch->dropped++;
    if (batch->count < BATCH_HINTS / 2)
        hints_nudge(hints);
    else
        hints_alert(hints);
    return ++batch->last_serial;
}

const struct hint_batch *hints_take(struct hints *hints, pthread_mutex_t *lock, uint64_t nap_ns,
                                    uint64_t deadline_ns)
{
    if (hints->taken.count && !hints->is_urgent) {
        hints->listener = HINTS_NAPPING;
        thread_wait_until(&hints->called, lock, min_u64(deadline_ns, clock_now_ns() + nap_ns));
    }
    if (!hints->has_news) {
        hints->listener = HINTS_ASLEEP;
        thread_wait_until(&hints->called, lock, deadline_ns);
    }
    hints->listener = HINTS_AWAKE;
    hints->has_news = hints->is_urgent = false;

    struct hint *emptied = hints->taken.items;
    hints->taken = hints->filling;
    hints->filling = (struct hint_batch){.items = emptied, .last_serial = hints->taken.last_serial};
    return &hints->taken;
}
