// A FIFO of processes that wait for something about another. Each entry is on its waiter's stack.
//
// A waiter enters and then checks its condition; a waker changes the condition and then looks for
// waiters. Both use sequentially consistent operations, so at least one sees the other. All zeros
// is empty.
#ifndef SCYTHE_ACTORS_SCHEDULER_WAIT_QUEUE_H
#define SCYTHE_ACTORS_SCHEDULER_WAIT_QUEUE_H

#include "actors/state/waiters.h"

struct worker;

void wait_queue_enter(wait_queue *queue, waiter *entry, struct process *waiting);

// Returns true if the entry had been woken.
bool wait_queue_leave(wait_queue *queue, waiter *entry);

bool wait_queue_wake_slowly(wait_queue *queue, struct worker *from);

static inline bool wait_queue_is_empty(const wait_queue *queue) {
    return !atomic_load(&queue->first);
}

// Returns false if nobody was waiting.
static inline bool wait_queue_wake_one(wait_queue *queue, struct worker *from) {
    return !wait_queue_is_empty(queue) && wait_queue_wake_slowly(queue, from);
}

static inline void wait_queue_wake_all(wait_queue *queue, struct worker *from) {
    while (wait_queue_wake_one(queue, from)) {
    }
}

#endif
