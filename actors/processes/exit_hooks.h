// A process's exit hooks as a whole: those that it is born with, and running them all at its end.
// hook_list.h has the rules.
#ifndef SCYTHE_ACTORS_PROCESSES_EXIT_HOOKS_H
#define SCYTHE_ACTORS_PROCESSES_EXIT_HOOKS_H

#include "actors/processes/hook_pairs.h"
#include "actors/processes/names.h"

// For zeroed memory.
void exit_hooks_init(exit_hooks *all);
void exit_hooks_destroy(exit_hooks *all);

// The hooks that a child starts with.
typedef struct spawn_hooks {
    hook_pair *link, *monitor, *supervision;
    name *name;
    bool supervised, any;
} spawn_hooks;

// Allocates them. If that succeeds, either abort, or begin and then end with the id published in
// between. A begin that fails is aborted too.
scy_status exit_hooks_plan_spawn(scy_process *self, spawn_hooks *planned,
                                 const scy_spawn_options *options, bool supervised);
scy_status exit_hooks_begin_spawn(scy_process *self, spawn_hooks *planned, process *child,
                                  scy_pid id);
void exit_hooks_end_spawn(scy_process *self, const spawn_hooks *planned);
void exit_hooks_abort_spawn(scy_process *self, const spawn_hooks *planned);

// Kills the caller's supervised children, and waits for them even if it is killed itself.
void exit_hooks_kill_supervised(scy_process *self);

// For a process that is returning: takes the failure of a linked process whose end it may have
// seen, and which has yet to cancel it.
void exit_hooks_heed_links(scy_process *self);

// Counts the caller as ended, clears its id, and runs its hooks. It pauses if they are many.
void exit_hooks_run(scy_process *self, scy_status reason);

// Whether a process that has no id any more still needs a worker.
bool exit_hooks_are_running(exit_hooks *all);

#endif
