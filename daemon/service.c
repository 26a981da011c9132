/* SPDX-License-Identifier: BSD-3-Clause */
#include "service.h"

#include "util/clock.h"
#include "util/thread.h"

/* A line a second, after a burst. */
#define LOG_LINE_COST_NS SECOND
#define LOG_BURST_NS (50 * LOG_LINE_COST_NS)

struct rules *service_rules(struct service *service)
{
    LOCK_SCOPE(&service->lock);
    return rules_hold(service->rules);
}

void service_set_rules(struct service *service, struct rules *rules)
{
    service->poll_ns = rules->config.server.poll_ns;
    pthread_mutex_lock(&service->lock);
    struct rules *former = service->rules;
    service->rules = rules;
    pthread_mutex_unlock(&service->lock);
    rules_release(former);
}

bool service_may_log(struct service *service)
{
    uint64_t now_ns = clock_now_ns();
    LOCK_SCOPE(&service->lock);
    if (service->log_debt_ns > now_ns + LOG_BURST_NS)
        return false;
    service->log_debt_ns = max_u64(service->log_debt_ns, now_ns) + LOG_LINE_COST_NS;
    return true;
}

json_t *service_report(struct service *service)
{
    json_t *open = json_object();
    for (size_t i = 0; protocols[i]; i++)
        json_object_set_new(open, protocols[i]->name,
                            json_integer((json_int_t)service->admitted_by_protocol[i]));
    return json_pack("{so sI sI sI sI}", "open", open, "handshaking",
                     (json_int_t)service->handshaking, "accepted", (json_int_t)service->accepted,
                     "refused", (json_int_t)service->refused, "dropped",
                     (json_int_t)service->dropped);
}
