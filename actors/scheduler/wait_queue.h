// A FIFO of processes that wait for something about another. Each entry is on its waiter's stack.
//
// A waiter enters and then checks its condition; a waker changes the condition and then looks for
// waiters. Both use sequentially consistent operations, so at least one sees the other. All zeros
// is empty.
//
// Waiters are either woken, which takes them out; or they take turns. Then only the first is
// *roused*, and it keeps its place until it has what it wants or gives up. As it leaves, it rouses
// the next if there may be something left for that.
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

void wait_queue_rouse_slowly(wait_queue *queue, struct worker *from);

// After the condition has changed. It does nothing if the first has yet to look since the last
// call.
static inline void wait_queue_rouse(wait_queue *queue, struct worker *from) {
    if (!wait_queue_is_empty(queue) && !atomic_load(&queue->rousing))
        wait_queue_rouse_slowly(queue, from);
}

// If it returns true, the caller must then check its condition.
static inline bool wait_queue_take_turn(wait_queue *queue, const waiter *entry) {
    if (atomic_load(&queue->first) != entry) return false;
    atomic_store(&queue->rousing, false);
    return true;
}

static inline uint32_t wait_queue_length(const wait_queue *queue) {
    return atomic_load_explicit(&queue->length, memory_order_acquire);
}

static inline void wait_queue_wake_all(wait_queue *queue, struct worker *from) {
    while (wait_queue_wake_one(queue, from)) {
    }
}

#endif
