// The watchdog is a thread that ticks for the scheduler (see scheduler/ticks.h) while any worker is
// awake, and at longer intervals looks at the workers.
//
// A worker that is in the same turn at two looks running is stuck in plain C. The watchdog counts
// those, and adds spare workers so that the configured number can go on. They steal as any worker
// does, and sleep again when they are not needed. It also reports long stalls, and deadlocks.
#ifndef SCYTHE_ACTORS_SUPERVISION_WATCHDOG_H
#define SCYTHE_ACTORS_SUPERVISION_WATCHDOG_H

#include "actors/io/helpers.h"
#include "actors/scheduler/scheduler.h"

typedef struct watchdog {
    scheduler *scheduler;
    const helper_pool *helpers;
    const scy_options *options;
    atomic_bool dismissed;
    _Atomic uint64_t stalls;
    uint64_t stalled_turns; // at which nothing could wake a process, or UINT64_MAX
    int64_t stalled_since, next_look;
    pthread_t thread;
    bool started;
} watchdog;

bool watchdog_start(watchdog *self, scheduler *sched, const helper_pool *helpers,
                    const scy_options *options);
void watchdog_stop(watchdog *self);

#endif
