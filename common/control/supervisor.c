/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/supervisor.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <systemd/sd-daemon.h>

#include "util/clock.h"
#include "util/thread.h"
#include "util/unicode.h"

enum { PROBES_PER_TIMEOUT = 4 };

struct watchdog {
    bool (*probe)(void *context);
    void *context;
    uint64_t period_ns;
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t stopping;
    bool is_stopping;
};

void supervisor_tell_ready(const char *refusal)
{
    char status[512];
    snprintf(status, sizeof status, "Serving%s%.400s", refusal ? "; reload refused: " : "",
             refusal ? refusal : "");
    unicode_make_plain(status);
    sd_notifyf(false, "READY=1\nSTATUS=%s", status);
}

void supervisor_tell_reloading(void)
{
    sd_notifyf(false, "RELOADING=1\nMONOTONIC_USEC=%" PRIu64, clock_now_ns() / MICROSECOND);
}

void supervisor_tell_stopping(void)
{
    sd_notify(false, "STOPPING=1\nSTATUS=Flushing");
}

static void *watch(void *argument)
{
    struct watchdog *watchdog = argument;
    LOCK_SCOPE(&watchdog->lock);
    while (!watchdog->is_stopping) {
        if (watchdog->probe(watchdog->context))
            sd_notify(false, "WATCHDOG=1");
        thread_wait_until(&watchdog->stopping, &watchdog->lock,
                          clock_now_ns() + watchdog->period_ns);
    }
    return NULL;
}

int watchdog_start(struct watchdog **result, bool (*probe)(void *context), void *context,
                   struct error *error)
{
    uint64_t timeout_us;
    *result = NULL;
    if (sd_watchdog_enabled(false, &timeout_us) <= 0)
        return 0;
    struct watchdog *watchdog = malloc(sizeof *watchdog);
    if (!watchdog)
        return error_set(error, -ENOMEM, "out of memory");
    *watchdog =
        (struct watchdog){probe, context, timeout_us / PROBES_PER_TIMEOUT * MICROSECOND,
                          .lock = PTHREAD_MUTEX_INITIALIZER, .stopping = PTHREAD_COND_INITIALIZER};
    int failure = thread_start(&watchdog->thread, "xray-watchdog", watch, watchdog);
    if (failure) {
        free(watchdog);
        return error_system(error, failure, "cannot start a thread");
    }
    *result = watchdog;
    return 0;
}

void watchdog_stop(struct watchdog *watchdog)
{
    if (!watchdog)
        return;
    pthread_mutex_lock(&watchdog->lock);
    watchdog->is_stopping = true;
    pthread_cond_signal(&watchdog->stopping);
    pthread_mutex_unlock(&watchdog->lock);
    pthread_join(watchdog->thread, NULL);
    free(watchdog);
}
