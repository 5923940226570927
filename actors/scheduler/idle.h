// What a worker does with nothing to run: search for a moment, and then sleep.
//
// While any worker is awake, one sleeper is the *watcher*, which wakes at intervals to steal work
// and expire timers. So a worker that queues a process needs no fence and no system call to be sure
// that it will run, even if that worker then blocks in plain C. When all are asleep, nobody
// watches, and the first to find work again recruits a watcher.
#ifndef SCYTHE_ACTORS_SCHEDULER_IDLE_H
#define SCYTHE_ACTORS_SCHEDULER_IDLE_H

#include "actors/scheduler/worker.h"

typedef struct idlers {
    _Alignas(CACHE_LINE) _Atomic uint32_t sleeping;
    _Atomic uint32_t searching; // awake, or being woken, to look for work
    atomic_bool watched;
    atomic_bool alerted; // there is collector work, and no collector thread
    atomic_bool dismissed;
} idlers;

// Returns a process to run, or NULL when the workers are dismissed.
process *idle_await_work(worker *self);

// Wakes a sleeper if nobody is searching. For workers only, because it may be missed.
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
