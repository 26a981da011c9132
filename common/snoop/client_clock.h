/* SPDX-License-Identifier: BSD-3-Clause */
/* Relates a client's wall clock to our monotonic one.
 *
 * A timestamp reaches us some time after it was taken, never before. So the sample that took the
 * least time tells the offset best, and is trusted until drift or a step of the clock outdates it.
 * Zeroed, it knows nothing.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct client_clock {
    bool known;
    uint64_t offset_ns; /* ours less theirs, modulo 2^64 */
    uint64_t sampled_ns;
    unsigned late_samples; /* prompt ones, in a row */
    uint64_t least_lateness_ns;
};

/* A prompt stamp was taken just before it was written; any other may have waited for write-back. */
void client_clock_sample(struct client_clock *clock, uint64_t stamp_ns, uint64_t now_ns,
                         bool prompt);

/* What the client's clock shows now; 0 if unknown. */
uint64_t client_clock_read(const struct client_clock *clock, uint64_t now_ns);
