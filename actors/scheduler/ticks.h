// The scheduler's clock. While any worker is awake, the watchdog's thread ticks, so that no worker
// has to read the time between turns, and no process between calls. A tick
//
// - has each busy worker look for due timers and ready descriptors when its turn ends, and favour
//   its next queue (see scheduler.h);
// - has a process that was running at the last tick too offer its worker, at its next call;
// - wakes a sleeping worker for what the busy ones have left: processes, a timer or the poller.
//
// So a worker that queues a process needs no fence and no system call to be sure that it will run,
// even if that worker then blocks in plain C.
#ifndef SCYTHE_ACTORS_SCHEDULER_TICKS_H
#define SCYTHE_ACTORS_SCHEDULER_TICKS_H

#include "actors/scheduler/scheduler.h"

// Long enough that a switch and the ticking thread's waking cost about 1%, and short enough for the
// deadlines of others. It is also a process's share of its worker.
enum { TICK = SCY_MILLISECOND };

void scheduler_tick(scheduler *sched, int64_t now);

#endif
