// Links, monitors and supervision. Each is a pair of exit hooks, one on either process's list, so
// whichever ends first removes both.
#ifndef SCYTHE_ACTORS_PROCESSES_HOOK_PAIRS_H
#define SCYTHE_ACTORS_PROCESSES_HOOK_PAIRS_H

#include "actors/processes/hook_list.h"

typedef struct hook_pair hook_pair;

// Each makes a pair whose first end is for the caller. It may pause.
scy_status pair_new_link(scy_process *self, hook_pair **made);
scy_status pair_new_monitor(scy_process *self, uint32_t tag, hook_pair **made);
scy_status pair_new_supervision(scy_process *self, hook_pair **made);

// For one that is not attached, or NULL.
void pair_free(scy_process *self, hook_pair *it);

// These need the lock.
void pair_attach(scy_process *self, hook_pair *it, process *other, scy_pid id);
void pair_remove(scy_process *self, exit_hook *either_end);
void pair_run(scy_process *self, exit_hook *due); // and removes it
exit_hook *pair_other_end(exit_hook *end);

#endif
