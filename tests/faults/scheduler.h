/* SPDX-License-Identifier: BSD-3-Clause */
/* Runs the engine's threads as coroutines on a simulated clock, so that a seed decides everything.
 *
 * The linker sends the engine's calls for threads, locks, conditions and time here. Any release of
 * a thread's last lock may switch to another. Outside scheduler_run() the calls are the real ones.
 */
#pragma once

#include <pthread.h>

#include "util/macros.h"

/* Runs `body` as the first thread, and `check` at each switch, when no lock is held. Returns NULL,
 * or what scheduler_fail() was given; nothing is cleaned up then. */
const char *scheduler_run(uint64_t seed, void *(*body)(void *), void (*check)(void *),
                          void *context);

_Noreturn void scheduler_fail(const char *format, ...) PRINTF_LIKE(1, 2);

/* A number below `bound`, from the run's one generator. */
uint64_t scheduler_random(uint64_t bound);

pthread_t scheduler_spawn(void *(*body)(void *), void *argument);
void scheduler_sleep(uint64_t duration_ns);

/* Between threads of the simulation, which need no lock. */
void scheduler_await(const void *event);
void scheduler_announce(const void *event);
