// What the workers and the watchdog tell each other. The thread is in supervision/watchdog.c.
#ifndef SCYTHE_ACTORS_SCHEDULER_WATCHDOG_SIGNALS_H
#define SCYTHE_ACTORS_SCHEDULER_WATCHDOG_SIGNALS_H

#include "lockfree/annotate.h"
#include "lockfree/parker.h"

typedef struct watchdog_signals {
    _Alignas(CACHE_LINE) atomic_size_t stuck; // workers that are stuck in plain C
    atomic_bool dormant;
    _Alignas(CACHE_LINE) atomic_int waiting_threads; // of the program's, blocked on processes
    parker parker;
} watchdog_signals;

// For a worker that has found work, after it has stopped counting as asleep.
static inline void watchdog_rouse(watchdog_signals *signals) {
    if (!atomic_load(&signals->dormant)) return;
    const bool was_dormant = atomic_exchange(&signals->dormant, false);
    if (was_dormant) parker_wake(&signals->parker);
}

static inline void watchdog_count_waiting_thread(watchdog_signals *signals, int change) {
    atomic_fetch_add(&signals->waiting_threads, change);
    if (change > 0) watchdog_rouse(signals);
}

#endif
