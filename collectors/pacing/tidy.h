// What a mutator does for itself when it goes quiet, or when memory is short.
#ifndef SCYTHE_COLLECTORS_PACING_TIDY_H
#define SCYTHE_COLLECTORS_PACING_TIDY_H

#include "collectors/state/mutator.h"

// Whether mutator_tidy has anything to do.
static inline bool mutator_is_untidy(const mutator *self) {
    return self->suspects.count || self->suspects.oversized ||
           is_oversized(self->entries.count, self->entries.capacity);
}

// Frees its private cycles, and shrinks its arrays.
void mutator_tidy(mutator *self);

#endif
