// Registered names, and the processes that wait for them. A name is an exit hook of its process,
// and is free from the instant that that ends.
#ifndef SCYTHE_ACTORS_PROCESSES_NAMES_H
#define SCYTHE_ACTORS_PROCESSES_NAMES_H

#include "actors/processes/hook_list.h"

typedef struct name name;

// It may pause.
scy_status name_new(scy_process *self, const char *text, name **made);

// For one that is not added, or NULL.
void name_free(scy_process *self, name *it);

// These two need the lock. Adding returns SCY_OK or SCY_IN_USE.
scy_status name_add(scy_process *self, name *added, process *record, scy_pid id);
void name_remove(scy_process *self, exit_hook *its_hook);

// As scy_lookup.
scy_pid name_look_up(const scheduler *sched, const char *text);

#endif
