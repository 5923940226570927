// Alarms, which wake a process at a deadline, and the firing of all timers.
#ifndef SCYTHE_ACTORS_SCHEDULER_ALARMS_H
#define SCYTHE_ACTORS_SCHEDULER_ALARMS_H

#include "actors/scheduler/worker.h"

// Puts one that is not set in the worker's heap.
void alarm_set(worker *at, process_alarm *alarm, process *sleeper, int64_t deadline);

// Afterwards nobody else touches it. One that has fired, or is all zeros, takes no lock.
void alarm_cancel(process_alarm *alarm);

// Queues the processes that due timers wake, from every worker's heap.
void alarms_fire_due(worker *self);

// When some heap of timers is next to be looked at.
int64_t alarms_earliest(const scheduler *sched);

#endif
