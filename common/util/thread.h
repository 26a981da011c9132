/* SPDX-License-Identifier: BSD-3-Clause */
#pragma once

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

/* Starts a named thread with all signals blocked: they are the host's. */
int thread_start(pthread_t *thread, const char *name, void *(*body)(void *), void *argument);

/* Waits until signalled, or until a time on our clock, which may be NEVER. False on time-out. */
bool thread_wait_until(pthread_cond_t *condition, pthread_mutex_t *mutex, uint64_t deadline_ns);

static inline void mutex_unlock_on_exit(pthread_mutex_t **mutex)
{
    pthread_mutex_unlock(*mutex);
}

/* Holds the mutex to the end of the enclosing block. */
#define LOCK_SCOPE(mutex)                                                                          \
    pthread_mutex_t *scope_lock __attribute__((cleanup(mutex_unlock_on_exit))) = (mutex);          \
    pthread_mutex_lock(scope_lock)
