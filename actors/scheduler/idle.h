// What a worker does with nothing to run: search for a moment, and then sleep.
//
// One sleeper *keeps time*: it wakes for the earliest timer of all workers. What a busy worker
// leaves for the sleepers without waking one is found by a tick (see ticks.h).
#ifndef SCYTHE_ACTORS_SCHEDULER_IDLE_H
#define SCYTHE_ACTORS_SCHEDULER_IDLE_H

#include "actors/scheduler/worker.h"

typedef struct idlers {
    _Alignas(CACHE_LINE) _Atomic uint32_t sleeping;
    _Atomic uint32_t searching; // awake, or being woken, to look for work
    atomic_bool alerted;        // there is collector work, and no collector thread
    atomic_bool dismissed;
} idlers;

// Returns a process to run, or NULL when the workers are dismissed.
process *idle_await_work(worker *self);

// Whether one could work, and nobody is searching already. It is a hint.
bool idle_could_use_sleeper(const scheduler *sched);

// Whether a sleeper keeps time for then.
bool idle_will_wake_by(const scheduler *sched, int64_t time);

// Wakes a sleeper if it could be used. For workers only, because it may be missed.
void idle_offer_work(scheduler *sched);

// Wakes a sleeper if there is one. After a push to the inbox, this cannot be missed.
void idle_insist(scheduler *sched);

// Whether the configured number of workers would not be exceeded, with this one among them.
bool idle_may_work(const worker *self);

bool idle_all_asleep(const scheduler *sched);

// The collector's `alert`. The argument is the scheduler.
void idle_alert(void *argument);

void idle_dismiss_all(scheduler *sched);

#endif
