// Memory limits. A mutator allocates objects on credit, and is checked against the limits each time
// that runs out, and when one of its arrays grows. records.h does the same for all else.
//
// A refusal comes only after a collection, whether the limit is ours or the system's. Nothing here
// ends a mutator unless it says so: the callers decide that, once they have undone what they began.
#ifndef SCYTHE_COLLECTORS_PACING_LIMITS_H
#define SCYTHE_COLLECTORS_PACING_LIMITS_H

#include "collectors/state/mutator.h"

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

// Whether the mutator may hold `size` more bytes, after collecting if need be, so it may pause.
// Returns SCY_OK, SCY_OVER_LIMIT, or SCY_CANCELLED if the mutator has been killed.
scy_status limits_admit(mutator *self, size_t size);

// The same for bytes that it won't hold itself.
scy_status limits_admit_to_runtime(mutator *self, size_t size);

// The same with no collection, for all threads from outside as one.
bool limits_have_room_for_threads(collector *gc, size_t size);

// Whether `size` bytes are too many even with nothing else in use.
bool limits_rule_out(const mutator *self, size_t size);

// Collects for a mutator that has met the limit in a read section, now that it has left that.
void limits_settle_overdraft(mutator *self);

// These two are for after a refusal. They collect, so they may pause, and return whether to try
// once more. The second also gives back what the heap doesn't use, for a malloc or a mapping.
bool limits_collect_all(mutator *self);
bool limits_recover(mutator *self);

// That last step alone.
void limits_release_unused(station *at);

void *limits_take_block_slowly(mutator *self, size_class which, size_t size);

// As heap_allocate, but it collects before it fails.
ALWAYS_INLINE void *limits_take_block(mutator *self, size_class which, size_t size) {
    void *block = heap_allocate(&self->station->cache, which, size);
    return LIKELY(block) ? block : limits_take_block_slowly(self, which, size);
}

scy_status limits_renew_credit(mutator *self, size_t size);

// To be called before allocating an object. It may pause, or end a mutator that has been killed,
// and it changes nothing on failure.
ALWAYS_INLINE scy_status limits_charge(mutator *self, size_t size) {
    return LIKELY((self->credit -= (int64_t)size) >= 0) ? SCY_OK : limits_renew_credit(self, size);
}

bool limits_admit_tables(mutator *self);

// For a climb that has `taken` tables so far. Half way it cannot collect, so it gets NULL and
// fails: see sharing.h.
ALWAYS_INLINE void *limits_take_table(mutator *self, size_t taken) {
    enum { TABLES_PER_CHECK = 256 }; // as many bytes as a mutator's credit
    if (UNLIKELY((taken + 1) % TABLES_PER_CHECK == 0) && !limits_admit_tables(self)) return NULL;
    return heap_allocate(&self->station->cache, CLASS_TABLE, TABLE_BLOCK);
}

scy_status limits_set_external(mutator *self, object *finalized, size_t bytes);

#endif
