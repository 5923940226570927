// The watchdog is a thread that looks at the workers at intervals, while any is awake.
//
// A worker that is in the same turn twice running is stuck in plain C. The watchdog counts those,
// and adds spare workers so that the configured number can go on. They steal as any worker does,
// and sleep again when they are not needed. It also reports long stalls, and deadlocks.
#ifndef SCYTHE_ACTORS_SUPERVISION_WATCHDOG_H
#define SCYTHE_ACTORS_SUPERVISION_WATCHDOG_H

#include "lockfree/annotate.h"
#include "lockfree/parker.h"

#include <pthread.h>
#include <scythe/base.h>

typedef struct watchdog {
    _Alignas(CACHE_LINE) atomic_size_t stuck;
    atomic_bool dormant, dismissed;
    _Atomic uint64_t stalls;
    _Alignas(CACHE_LINE) atomic_int waiting_threads; // of the program's, blocked on processes
    parker parker;
    uint64_t last_turns;
    pthread_t thread;
    bool started;
} watchdog;

bool watchdog_start(scy_runtime *runtime);
void watchdog_stop(scy_runtime *runtime);

// For a worker that has found work, after it has stopped counting as asleep.
void watchdog_rouse(scy_runtime *runtime);

void watchdog_count_waiting_thread(scy_runtime *runtime, int change);

#endif
