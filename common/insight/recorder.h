/* SPDX-License-Identifier: BSD-3-Clause */
/* The latest reads and writes, for whoever is writing a trace. Its owner serialises all calls.
 *
 * Each request has a serial number, and each reader keeps its own place, so any number may follow
 * at once. The ring exists only while one keeps coming back. Zeroed, it is off.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct recorded {
    uint64_t start_ns; /* never less than the one before */
    uint64_t offset;
    uint64_t length : 63;
    uint64_t is_write : 1;
};

struct recorder {
    struct recorded *ring;
    uint64_t first_serial, next_serial;
    uint64_t latest_ns, expiry_ns;
};

/* A reader's place, and what it got there. */
struct recording {
    uint64_t next_serial; /* one in the future starts from now */
    uint64_t lost;        /* requests that had left the ring */
    size_t count;
    struct recorded items[8192];
};

void recorder_stop(struct recorder *recorder);
void recorder_store(struct recorder *recorder, struct recorded request);

static inline void recorder_add(struct recorder *recorder, struct recorded request)
{
    if (recorder->ring)
        recorder_store(recorder, request);
    recorder->next_serial++;
}

/* Fails only for memory. */
int recorder_take(struct recorder *recorder, struct recording *recording, uint64_t now_ns);
