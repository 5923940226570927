// Ties: links, monitors, supervision and registered names. Each is something to do when a process
// ends, kept on that process's list. A tie between two has an end on each list, so whichever
// process ends first removes both.
//
// One lock for the runtime guards them all, and a process with no ties never takes it. That is safe
// because a tie is attached before its process's id is checked, and an ending process clears its id
// before it looks for ties.
#ifndef SCYTHE_ACTORS_PROCESSES_EXIT_HOOKS_H
#define SCYTHE_ACTORS_PROCESSES_EXIT_HOOKS_H

#include "actors/state/process.h"

typedef struct ties {
    pthread_mutex_t lock;
    void *names;               // a search tree
    wait_queue awaiting_names; // entered and woken under the lock
} ties;

// The ties that a child is born with.
typedef struct birth_ties {
    struct bond *link, *monitor, *supervision;
    struct name *name;
    bool supervised, any;
} birth_ties;

// Allocates them. If that succeeds, either abort, or begin and then end with the id published in
// between. A begin that fails is aborted too.
scy_status ties_plan_birth(scy_process *self, birth_ties *planned, const scy_spawn_options *options,
                           bool supervised);
scy_status ties_begin_birth(scy_process *self, birth_ties *planned, process *child, scy_pid id);
void ties_end_birth(scy_process *self, const birth_ties *planned);
void ties_abort_birth(scy_process *self, const birth_ties *planned);

// Kills the caller's supervised children, and waits for them whatever its own fate.
void ties_end_dependants(scy_process *self);

// Clears the caller's id, and acts on its ties.
void ties_end(scy_process *self, scy_status reason);

#endif
