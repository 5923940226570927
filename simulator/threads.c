// What takes the place of os_threads.c, cpus.c, parker.c and backoff.c.
#include "lockfree/backoff.h"
#include "lockfree/parker.h"
#include "runtime/os/cpus.h"
#include "runtime/os/os.h"
#include "simulator/simulator.h"

enum { POLLING_INTERVAL = 100 * SCY_MICROSECOND, LONGEST_PAUSE_BITS = 14 };

size_t usable_cpus(void) { return 2 + the_simulator()->plan.seed % 3; }

uint64_t os_random(void) { return simulator_roll(UINT64_MAX); }

size_t os_thread_count(void) {
    size_t count = 0;
    for (size_t i = 0; i < MOST_THREADS; i++) count += the_simulator()->threads[i].used;
    return count;
}

int64_t os_now(void) {
    SWITCH_POINT();
    return the_simulator()->now;
}

int64_t os_cpu_time(void) { return the_simulator()->now; }

void os_sleep(int64_t nanoseconds) { simulator_block(NULL, the_simulator()->now + nanoseconds); }

void os_yield(void) { os_sleep(SCY_MICROSECOND); }

// Memory is sequentially consistent here.
bool os_can_fence_all(void) { return true; }

bool os_fence_all(void) {
    SWITCH_POINT();
    return true;
}

void backoff_pause(uint32_t attempt) {
    os_sleep((int64_t)64 << (attempt < LONGEST_PAUSE_BITS ? attempt : LONGEST_PAUSE_BITS) >> 1);
}

void backoff_relax(void) { os_sleep(SCY_MICROSECOND); }

void simulator_lock(pthread_mutex_t *mutex) {
    SWITCH_POINT();
    for (uint32_t attempt = 0; pthread_mutex_trylock(mutex) != 0; attempt++) backoff_pause(attempt);
}

bool os_start_thread(pthread_t *handle, const char *name, void *(*body)(void *), void *argument) {
    (void)name;
    const thread *started = simulator_should_fail() ? NULL : simulator_start_thread(body, argument);
    if (started) *handle = (pthread_t)(started - the_simulator()->threads);
    return started;
}

void os_pin_thread(pthread_t handle, const cpu_set_t *cpus) { (void)handle, (void)cpus; }

void os_join_thread(pthread_t handle) {
    thread *awaited = &the_simulator()->threads[handle];
    while (!awaited->ended) simulator_block(awaited, NEVER);
    awaited->used = false;
}

void os_set_thread_owner(void *owner) { the_simulator()->current->owner = owner; }

void *os_thread_owner(void) { return the_simulator()->current->owner; }

// Here a parker's state is only its token.
bool parker_sleep(parker *sleeper, int64_t deadline) {
    SWITCH_POINT();
    if (!atomic_load_explicit(&sleeper->state, memory_order_relaxed)) {
        the_simulator()->report.sleeps++;
        simulator_block(sleeper, deadline);
    }
    return atomic_exchange(&sleeper->state, 0);
}

bool parker_wake(parker *sleeper) {
    atomic_store(&sleeper->state, 1);
    simulator_wake(sleeper);
    return false;
}

// A real wait in epoll would stop every thread, so the worker polls.
bool parker_begin_elsewhere(parker *sleeper) {
    parker_sleep(sleeper, os_now() + POLLING_INTERVAL);
    return false;
}

void parker_end_elsewhere(parker *sleeper) { (void)sleeper; }
