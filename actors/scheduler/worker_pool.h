// Starting and stopping a scheduler's workers, and borrowing the external one.
#ifndef SCYTHE_ACTORS_SCHEDULER_WORKER_POOL_H
#define SCYTHE_ACTORS_SCHEDULER_WORKER_POOL_H

#include "actors/scheduler/scheduler.h"

// The scheduler is all zeros before this. After it, it can be stopped and destroyed.
void scheduler_init(scheduler *sched, const scy_options *options, services above);

// Returns SCY_OK, SCY_NO_MEMORY or SCY_NO_THREAD.
scy_status scheduler_start_workers(scheduler *sched, collector *gc);

// For one thread at a time: the one that starts the runtime, and then the watchdog.
scy_status scheduler_add_worker(scheduler *sched);

void scheduler_stop_workers(scheduler *sched);
void scheduler_destroy(scheduler *sched);

worker *scheduler_lock_external(scheduler *sched);
void scheduler_unlock_external(scheduler *sched);

#endif
