// For a handler with SA_ONSTACK that has to call one without it.
#ifndef SCYTHE_ACTORS_STACKS_SIGNAL_STACK_H
#define SCYTHE_ACTORS_STACKS_SIGNAL_STACK_H

#include <signal.h>

typedef void signal_handler(int number, siginfo_t *info, void *context);

// Calls `handler` on the stack that the signal interrupted. It may change the context, or jump out.
void signal_stack_call_outside(signal_handler *handler, int number, siginfo_t *info, void *context);

#endif
