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
    _Atomic uint32_t length;
    latch lock;
    atomic_bool rousing; // the first has been roused, and has yet to look
} wait_queue;

#endif
