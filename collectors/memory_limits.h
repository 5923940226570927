// Memory limits. A mutator allocates on credit, and is checked against them each time that runs
// out.
#ifndef SCYTHE_COLLECTORS_MEMORY_LIMITS_H
#define SCYTHE_COLLECTORS_MEMORY_LIMITS_H

#include "collectors/mutator.h"

// Blocks that have left their pages, and external bytes.
size_t limits_used_bytes(const collector *gc);

// Whether the runtime was over its soft limit, or near its hard one, when a mutator last looked.
static inline bool limits_are_pressing(const collector *gc) {
    return atomic_load_explicit(&gc->pressing, memory_order_relaxed);
}

// What the mutator has made and has neither freed nor shared.
static inline size_t mutator_held_bytes(const mutator *self) {
    return (size_t)(self->held_bytes - self->credit);
}

// Whether `size` more bytes are allowed, after collecting if need be. SCY_OK or SCY_OVER_LIMIT.
scy_status limits_admit(mutator *self, size_t size);

// Fails the mutator if it went over the limit in a read section, and collecting doesn't help.
void limits_settle_overdraft(mutator *self);

scy_status limits_renew_credit(mutator *self, size_t size);

// To be called before allocating an object. It may pause, and it changes nothing on failure.
ALWAYS_INLINE scy_status limits_charge(mutator *self, size_t size) {
    return LIKELY((self->credit -= (int64_t)size) >= 0) ? SCY_OK : limits_renew_credit(self, size);
}

scy_status limits_set_external(mutator *self, object *finalized, size_t bytes);

#endif
