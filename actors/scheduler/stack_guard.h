// Names the process whose stack overflowed, from a SIGSEGV handler that is in place while any
// runtime is. Every fault then goes on to whatever handled it before.
#ifndef SCYTHE_ACTORS_SCHEDULER_STACK_GUARD_H
#define SCYTHE_ACTORS_SCHEDULER_STACK_GUARD_H

#include "actors/scheduler/worker.h"

enum { SIGNAL_STACK_SIZE = 128 * 1024 };

void overflow_watch_begin(void);
void overflow_watch_end(void);

// For a worker's own thread, which the handler needs a stack on.
void overflow_watch_thread(const worker *self);
void overflow_unwatch_thread(const worker *self);

void overflow_report(const worker *at, const process *record);

#endif
