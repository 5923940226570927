// Deadlines, in a heap for each worker. Nothing is allocated. Any worker may take a due timer from
// any heap, so a busy worker makes nobody oversleep.
//
// The heap is a forest of pairing heaps that merge as the digits of a binary counter do. Arming
// takes constant time on average, and no root gathers so many children that removing it takes long.
#ifndef SCYTHE_ACTORS_STATE_TIMERS_H
#define SCYTHE_ACTORS_STATE_TIMERS_H

#include "lockfree/latch.h"

#include <stddef.h>

typedef struct timer {
    int64_t deadline;
    struct timer *child, *sibling;
    struct timer **link;     // what points at this; NULL once it is out of the heap
    struct process *sleeper; // NULL in a timer that sends a message
} timer;

// Tree n holds about 2^n timers, and the last takes the rest: enough for millions on a worker.
enum { TIMER_TREES = 24 };

typedef struct timer_heap {
    _Atomic int64_t earliest; // NEVER if empty
    latch lock;
    uint32_t tree_count; // ever used
    timer *trees[TIMER_TREES];
} timer_heap;

void timer_heap_init(timer_heap *timers);

// These three need the heap's lock.
void timer_insert(timer_heap *timers, timer *it, int64_t deadline);
void timer_remove(timer_heap *timers, timer *it); // does nothing if it is out of the heap
timer *timer_take_due(timer_heap *timers, int64_t now);

static inline int64_t timer_earliest(const timer_heap *timers) {
    return atomic_load_explicit(&timers->earliest, memory_order_relaxed);
}

#endif
