/* SPDX-License-Identifier: BSD-3-Clause */
#include "snoop/client_clock.h"

#include "util/clock.h"
#include "util/macros.h"

/* NTP slews a clock by at most one part in 2,000. */
#define DRIFT_DIVISOR 2000

/* A sample that is later than these means that the clock was set back, or the client paused. */
#define PROMPT_STEP_NS (10 * SECOND)
#define WRITE_BACK_STEP_NS (120 * SECOND)

/* A smaller step shows as prompt samples that are all somewhat late. */
#define LATE_NS (100 * MILLISECOND)
#define LATE_SAMPLES_FOR_STEP 4

static bool outdates(struct client_clock *clock, uint64_t lateness_ns, bool prompt)
{
    if (lateness_ns > (prompt ? PROMPT_STEP_NS : WRITE_BACK_STEP_NS)) {
        clock->least_lateness_ns = lateness_ns;
        return true;
    }
    if (!prompt)
        return false;
    if (!clock->late_samples || lateness_ns < clock->least_lateness_ns)
        clock->least_lateness_ns = lateness_ns;
    clock->late_samples = lateness_ns > LATE_NS ? clock->late_samples + 1 : 0;
    return clock->late_samples == LATE_SAMPLES_FOR_STEP;
}

void client_clock_sample(struct client_clock *clock, uint64_t stamp_ns, uint64_t now_ns,
                         bool prompt)
{
    uint64_t lateness_ns = now_ns - stamp_ns - clock->offset_ns;
    uint64_t elapsed_ns = now_ns - min_u64(now_ns, clock->sampled_ns);

    if (!clock->known || (int64_t)lateness_ns <= 0) {
        clock->offset_ns += lateness_ns;
        clock->late_samples = 0;
    } else if (outdates(clock, lateness_ns, prompt)) {
        clock->offset_ns += clock->least_lateness_ns;
        clock->late_samples = 0;
    } else {
        clock->offset_ns += min_u64(lateness_ns, elapsed_ns / DRIFT_DIVISOR);
    }
    clock->known = true;
    clock->sampled_ns = now_ns;
}

uint64_t client_clock_read(const struct client_clock *clock, uint64_t now_ns)
{
    return clock->known ? now_ns - clock->offset_ns : 0;
}
