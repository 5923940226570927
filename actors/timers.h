// The deadlines of parked processes, in a pairing heap for each worker. Nothing is allocated.
// Any worker may take a due timer from any heap, so a busy worker makes nobody oversleep.
#ifndef SCYTHE_ACTORS_TIMERS_H
#define SCYTHE_ACTORS_TIMERS_H

#include "lockfree/latch.h"

#include <stddef.h>

typedef struct timer {
    int64_t deadline;
    struct timer *child, *sibling;
    struct timer **link; // what points at this; NULL once it is out of the heap
} timer;

typedef struct timer_heap {
    _Atomic int64_t earliest; // NEVER if empty
    latch lock;
    timer *root;
} timer_heap;

void timer_heap_init(timer_heap *timers);
void timer_arm(timer_heap *timers, timer *it, int64_t deadline);

// Does nothing if the timer has been taken.
void timer_disarm(timer_heap *timers, timer *it);

// Removes and returns a timer whose deadline is `now` or before, or returns NULL.
timer *timer_take_due(timer_heap *timers, int64_t now);

static inline int64_t timer_earliest(const timer_heap *timers) {
    return atomic_load_explicit(&timers->earliest, memory_order_relaxed);
}

#endif
