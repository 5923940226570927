// A handler's private state. It is listed in the first frame of the handler's mutator, and that
// mutator outlasts the stack: it moves into a record here as the handler goes idle, and back onto
// the next stack as it wakes. Its arrays, its suspects and any scan that is under way are on the
// heap, so a move takes constant time.
//
// While the handler has a stack, its record's `argument` is the state. While it is idle, its sort
// is SORT_RESTING and `argument` is the private_state.
#ifndef SCYTHE_ACTORS_PROCESSES_PRIVATE_STATE_H
#define SCYTHE_ACTORS_PROCESSES_PRIVATE_STATE_H

#include "actors/state/process.h"

// For a SORT_RESTING process on a new stack, in place of mutator_init.
void private_state_wake(scy_process *self);

// The rest are for a process whose `private_state` is set.

// After each message: releases the states that it has replaced. If none is left, the handler is as
// one that never had any.
void private_state_settle(scy_process *self);

// For a handler that has run out of messages. Returns false if it has tidied, and so may have
// paused: it must look for messages again. Otherwise it must leave its stack without pausing.
bool private_state_rest(scy_process *self);

// Frees the record. The state itself goes with the mutator's first frame.
void private_state_free(scy_process *self);

#endif
