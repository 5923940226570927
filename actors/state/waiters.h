// A queue of waiting processes, as a record holds it. scheduler/wait_queue.h has the operations.
#ifndef SCYTHE_ACTORS_STATE_WAITERS_H
#define SCYTHE_ACTORS_STATE_WAITERS_H

#include "lockfree/latch.h"

typedef struct waiter {
    struct waiter *next, *previous; // a circle; NULL once woken
    struct process *process;
} waiter;

typedef struct wait_queue {
    _Atomic(waiter *) first;
    latch lock;
    atomic_bool rousing; // for a user that wakes one at a time: that one has yet to run
} wait_queue;

#endif
