// Puts an observer in front of the program's SIGSEGV action, which then sees every signal as if it
// were alone: with its mask and its flags, and on the stack that it asked for.
#ifndef SCYTHE_ACTORS_SCHEDULER_FAULT_CHAIN_H
#define SCYTHE_ACTORS_SCHEDULER_FAULT_CHAIN_H

#include <signal.h>
#include <stdbool.h>

// It runs on the thread's signal stack, if there is one. Returns whether the program's handler must
// run there too, even if it did not ask to. `info` may be NULL if a later handler passed it on.
typedef bool fault_observer(const siginfo_t *info);

// These nest, and the observer is always the same.
void fault_chain_join(fault_observer *observer);
void fault_chain_leave(void);

#endif
