// How much memory is in use, as the limits count it.
#ifndef SCYTHE_COLLECTORS_STATE_USAGE_H
#define SCYTHE_COLLECTORS_STATE_USAGE_H

#include "collectors/state/mutator.h"

// This last part of the hard limit is the largest margin that a process must leave free.
enum { RESERVE_SHARE = 16 };

// Blocks that have left their pages, and all that has been counted outside the heap.
size_t limits_used_bytes(const collector *gc);

// Counts memory outside the heap, or with a negative number, the end of some.
static inline void limits_count(station *at, int64_t bytes) {
    counter_add(&at->external_bytes, (uint64_t)bytes);
}

// Whether the runtime was over its soft limit, or near its hard one, when a mutator last looked.
static inline bool limits_are_pressing(const collector *gc) {
    return atomic_load_explicit(&gc->pressing, memory_order_relaxed);
}

// Whether it is so near the hard one that some process could be refused.
bool limits_are_near(const collector *gc);

// The objects that the mutator has made and has neither freed nor shared.
static inline size_t mutator_held_bytes(const mutator *self) {
    return (size_t)(self->held_bytes - self->credit);
}

#endif
