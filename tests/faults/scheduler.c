/* SPDX-License-Identifier: BSD-3-Clause */
#include "faults/scheduler.h"

#include <semaphore.h>
#include <stdarg.h>
#include <stdio.h>
#include <ucontext.h>

#include "faults/wrap.h"
#include "util/clock.h"
#include "util/random.h"
#include "util/thread.h"

#define HANG_NS (100000 * SECOND)

enum { MAX_FIBERS = 16, STACK_BYTES = 512 * KIB, PREEMPTION_ODDS = 4, MAX_STEP_NS = 20000 };

struct fiber {
    ucontext_t context;
    void *(*body)(void *);
    void *argument;
    const void *awaits; /* NULL if it can run */
    uint64_t deadline_ns;
    bool has_ended, timed_out;
};

static struct {
    ucontext_t home;
    struct fiber fibers[MAX_FIBERS], *running;
    size_t fiber_count;
    unsigned locks_held;
    struct random random;
    uint64_t now_ns;
    char failure[256];
} run;

static void switch_away(void)
{
    if (run.locks_held)
        scheduler_fail("a thread waits while it holds a lock");
    swapcontext(&run.running->context, &run.home);
}

void scheduler_fail(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(run.failure, sizeof run.failure, format, arguments);
    va_end(arguments);
    setcontext(&run.home);
    __builtin_unreachable();
}

uint64_t scheduler_random(uint64_t bound)
{
    return random_below(&run.random, bound);
}

static bool await_until(const void *event, uint64_t deadline_ns)
{
    run.running->awaits = event;
    run.running->deadline_ns = deadline_ns;
    run.running->timed_out = false;
    switch_away();
    return !run.running->timed_out;
}

void scheduler_await(const void *event)
{
    await_until(event, NEVER);
}

void scheduler_sleep(uint64_t duration_ns)
{
    await_until(&run, run.now_ns + duration_ns);
}

static void wake(const void *event, size_t most)
{
    for (size_t i = 0, start = scheduler_random(run.fiber_count); i < run.fiber_count && most;
         i++) {
        struct fiber *fiber = &run.fibers[(start + i) % run.fiber_count];
        if (fiber->awaits == event) {
            fiber->awaits = NULL;
            most--;
        }
    }
}

void scheduler_announce(const void *event)
{
    wake(event, MAX_FIBERS);
}

static void enter(void)
{
    run.running->body(run.running->argument);
    run.running->has_ended = true;
    scheduler_announce(run.running);
    scheduler_await(&run);
}

pthread_t scheduler_spawn(void *(*body)(void *), void *argument)
{
    static _Alignas(16) char stacks[MAX_FIBERS][STACK_BYTES];
    if (run.fiber_count == MAX_FIBERS)
        scheduler_fail("there are too many threads");
    struct fiber *fiber = &run.fibers[run.fiber_count];
    *fiber = (struct fiber){.body = body, .argument = argument};
    getcontext(&fiber->context);
    fiber->context.uc_stack = (stack_t){.ss_sp = stacks[run.fiber_count], .ss_size = STACK_BYTES};
    makecontext(&fiber->context, enter, 0);
    return run.fiber_count++;
}

/* NULL, with the clock at the next deadline, if none can run. */
static struct fiber *choose(void)
{
    struct fiber *ready[MAX_FIBERS];
    size_t count = 0;
    uint64_t next_ns = NEVER;
    run.now_ns += scheduler_random(MAX_STEP_NS);
    for (struct fiber *fiber = run.fibers; fiber < run.fibers + run.fiber_count; fiber++) {
        if (fiber->awaits && fiber->deadline_ns <= run.now_ns) {
            fiber->awaits = NULL;
            fiber->timed_out = true;
        }
        if (fiber->awaits)
            next_ns = min_u64(next_ns, fiber->deadline_ns);
        else
            ready[count++] = fiber;
    }
    if (count)
        return ready[scheduler_random(count)];
    if (next_ns > HANG_NS)
        scheduler_fail("it hangs");
    run.now_ns = next_ns;
    return NULL;
}

const char *scheduler_run(uint64_t seed, void *(*body)(void *), void (*check)(void *),
                          void *context)
{
    run.fiber_count = run.locks_held = 0;
    run.failure[0] = '\0';
    run.random = (struct random){hash_u64(seed)};
    run.now_ns = SECOND;
    scheduler_spawn(body, context);
    getcontext(&run.home);
    while (!*run.failure && !run.fibers[0].has_ended) {
        check(context);
        run.running = choose();
        if (run.running)
            swapcontext(&run.home, &run.running->context);
    }
    run.running = NULL;
    return *run.failure ? run.failure : NULL;
}

/* NOLINTBEGIN: the linker chooses these names */

/* Like a real clock, it may give the same time twice. */
WRAP(int, clock_gettime, clockid_t clock, struct timespec *time)
{
    if (!run.running)
        return __real_clock_gettime(clock, time);
    run.now_ns += scheduler_random(2);
    *time = (struct timespec){run.now_ns / SECOND, run.now_ns % SECOND};
    return 0;
}

WRAP(int, pthread_mutex_lock, pthread_mutex_t *mutex)
{
    if (!run.running)
        return __real_pthread_mutex_lock(mutex);
    if (pthread_mutex_trylock(mutex))
        scheduler_fail("a thread takes a lock that it holds");
    run.locks_held++;
    return 0;
}

WRAP(int, pthread_mutex_unlock, pthread_mutex_t *mutex)
{
    int result = __real_pthread_mutex_unlock(mutex);
    if (run.running && !--run.locks_held && !scheduler_random(PREEMPTION_ODDS))
        switch_away();
    return result;
}

WRAP(bool, thread_wait_until, pthread_cond_t *condition, pthread_mutex_t *mutex, uint64_t deadline)
{
    __real_pthread_mutex_unlock(mutex);
    run.locks_held--;
    bool was_signalled = await_until(condition, deadline);
    __wrap_pthread_mutex_lock(mutex);
    return was_signalled;
}

WRAP(int, pthread_cond_wait, pthread_cond_t *condition, pthread_mutex_t *mutex)
{
    if (!run.running)
        return __real_pthread_cond_wait(condition, mutex);
    return !__wrap_thread_wait_until(condition, mutex, NEVER);
}

WRAP(int, pthread_cond_signal, pthread_cond_t *condition)
{
    if (run.running)
        wake(condition, 1);
    return __real_pthread_cond_signal(condition);
}

WRAP(int, pthread_cond_broadcast, pthread_cond_t *condition)
{
    if (run.running)
        scheduler_announce(condition);
    return __real_pthread_cond_broadcast(condition);
}

WRAP(int, sem_post, sem_t *semaphore)
{
    if (run.running)
        scheduler_announce(semaphore);
    return __real_sem_post(semaphore);
}

WRAP(int, sem_wait, sem_t *semaphore)
{
    if (!run.running)
        return __real_sem_wait(semaphore);
    while (sem_trywait(semaphore))
        scheduler_await(semaphore);
    return 0;
}

WRAP(int, sched_yield, void)
{
    if (run.running)
        switch_away();
    return 0;
}

WRAP(int, thread_start, pthread_t *thread, const char *name, void *(*body)(void *), void *argument)
{
    *thread = scheduler_spawn(body, argument);
    return 0;
}

WRAP(int, pthread_join, pthread_t thread, void **result)
{
    if (!run.running)
        return __real_pthread_join(thread, result);
    while (!run.fibers[thread].has_ended)
        scheduler_await(&run.fibers[thread]);
    return 0;
}
/* NOLINTEND */
