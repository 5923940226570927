// Exit hooks: links, monitors, supervision and registered names. Each is something to do when a
// process ends, kept on that process's list. Between two processes they come in pairs, one on each
// list, so whichever process ends first removes both.
//
// One lock for the runtime guards them all, and a process with no hooks never takes it. That is
// safe because a hook is attached before its process's id is checked, and an ending process clears
// its id before it looks for hooks.
#ifndef SCYTHE_ACTORS_PROCESSES_EXIT_HOOKS_H
#define SCYTHE_ACTORS_PROCESSES_EXIT_HOOKS_H

#include "actors/state/process.h"

typedef struct exit_hooks {
    pthread_mutex_t lock;
    void *names;               // a search tree
    wait_queue awaiting_names; // entered and woken under the lock
} exit_hooks;

// The hooks that a child starts with.
typedef struct spawn_hooks {
    struct hook_pair *link, *monitor, *supervision;
    struct name *name;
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

// As scy_lookup.
scy_pid exit_hooks_find_name(exit_hooks *all, const char *text);

// Kills the caller's supervised children, and waits for them even if it is killed itself.
void exit_hooks_kill_supervised(scy_process *self);

// Clears the caller's id, and runs its hooks.
void exit_hooks_run(scy_process *self, scy_status reason);

#endif
