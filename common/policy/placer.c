/* SPDX-License-Identifier: BSD-3-Clause */
#include "policy/placer.h"

#include <stdlib.h>

#include "util/clock.h"

struct placer {
    struct placer_host host;
    struct placement_settings settings;
    struct policy *policy;
    uint64_t in_flight;
    uint64_t orphans; /* in flight for a former policy; nothing starts until they end */
};

struct placer *placer_create(const struct placer_host *host,
                             const struct placement_settings *settings)
{
    struct placer *placer = calloc(1, sizeof *placer);
    if (placer)
        *placer = (struct placer){.host = *host, .settings = *settings};
    return placer;
}

void placer_destroy(struct placer *placer)
{
    free(placer);
}

void placer_configure(struct placer *placer, const struct placement_settings *settings)
{
    placer->settings = *settings;
}

void placer_set_policy(struct placer *placer, struct policy *policy)
{
    placer->policy = policy;
    placer->orphans = placer->in_flight;
}

void placer_saw_read(struct placer *placer, uint64_t start_ns, uint64_t end_ns, bool missed)
{
}

void placer_fetched(struct placer *placer, struct page_run run, uint64_t read_pages,
                    uint64_t start_ns, uint64_t end_ns)
{
    placer->in_flight--;
    if (placer->orphans)
        placer->orphans--;
    else
        policy_placed(placer->policy, run);
}

uint64_t placer_run(struct placer *placer, const struct placer_view *view)
{
    if (!placer->settings.enabled || !placer->policy || placer->orphans || view->store_busy)
        return NEVER;
    uint64_t idle_at = view->store_quiet_since + placer->settings.idle_ns;
    if (view->now_ns < idle_at)
        return idle_at;

    struct page_run run;
    while (placer->in_flight < placer_get_stats(placer).depth &&
           policy_next_wanted(placer->policy, PLACER_MAX_READ_PAGES, &run)) {
        if (!placer->host.fetch(placer->host.context, run)) {
            policy_placed(placer->policy, run);
            break;
        }
        placer->in_flight++;
    }
    return NEVER;
}

struct placer_stats placer_get_stats(const struct placer *placer)
{
    return (struct placer_stats){.depth = min_u64(placer->settings.max_depth, PLACER_MAX_DEPTH)};
}
