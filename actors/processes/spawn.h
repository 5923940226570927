// Starting processes. All that can fail comes first, so a failed spawn has changed nothing.
#ifndef SCYTHE_ACTORS_PROCESSES_SPAWN_H
#define SCYTHE_ACTORS_PROCESSES_SPAWN_H

#include "actors/scheduler/worker.h"

// A supervised child is killed when its parent ends, and a shutdown leaves it to that parent.
scy_status process_spawn(scy_process *self, const scy_spawn_options *options, bool supervised,
                         scy_pid *child);

// Starts a process from outside the runtime, and blocks the thread until it ends.
scy_status process_run(scheduler *sched, const scy_spawn_options *options, const char *caller);

#endif
