/* SPDX-License-Identifier: BSD-3-Clause */
#include "insight/recorder.h"

#include <errno.h>
#include <stdlib.h>

#include "util/clock.h"
#include "util/macros.h"

#define PATIENCE_NS (10 * SECOND)

enum { RING_REQUESTS = 65536 };

void recorder_stop(struct recorder *recorder)
{
    free(recorder->ring);
    recorder->ring = NULL;
}

void recorder_store(struct recorder *recorder, struct recorded request)
{
    request.start_ns = recorder->latest_ns = max_u64(recorder->latest_ns, request.start_ns);
    if (request.start_ns > recorder->expiry_ns)
        recorder_stop(recorder);
    else
        recorder->ring[recorder->next_serial % RING_REQUESTS] = request;
}

int recorder_take(struct recorder *recorder, struct recording *recording, uint64_t now_ns)
{
    if (!recorder->ring) {
        recorder->ring = calloc(RING_REQUESTS, sizeof *recorder->ring);
        recorder->first_serial = recorder->next_serial;
    }
    if (!recorder->ring)
        return -ENOMEM;
    recorder->expiry_ns = now_ns + PATIENCE_NS;

    uint64_t end = recorder->next_serial, wanted = min_u64(recording->next_serial, end);
    uint64_t oldest = max_u64(recorder->first_serial, end - min_u64(end, RING_REQUESTS));
    uint64_t first = max_u64(wanted, oldest);
    recording->lost = first - wanted;
    recording->count = min_u64(end - first, ARRAY_LENGTH(recording->items));
    recording->next_serial = first + recording->count;
    for (size_t i = 0; i < recording->count; i++)
        recording->items[i] = recorder->ring[(first + i) % RING_REQUESTS];
    return 0;
}
