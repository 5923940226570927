// Names the process that has run off its stack, from a SIGSEGV handler that is in place while any
// runtime is. Every fault then goes on to whatever handled it before.
#ifndef SCYTHE_ACTORS_SCHEDULER_STACK_GUARD_H
#define SCYTHE_ACTORS_SCHEDULER_STACK_GUARD_H

#include "actors/scheduler/worker.h"

// Room for formatting a report, and for the program's own handler. Untouched pages cost nothing.
enum { SIGNAL_STACK_SIZE = 128 * 1024 };

void stack_guard_install(void);
void stack_guard_uninstall(void);

// For a worker's own thread, which the handler needs a stack on.
void stack_guard_enter_thread(const worker *self);
void stack_guard_leave_thread(const worker *self);

void stack_guard_report(const worker *at, const process *record);

#endif
