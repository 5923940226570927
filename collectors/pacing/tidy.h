// What a mutator does for itself when it goes quiet, or when memory is short.
#ifndef SCYTHE_COLLECTORS_PACING_TIDY_H
#define SCYTHE_COLLECTORS_PACING_TIDY_H

#include "collectors/scan/scan.h"

// Whether mutator_tidy has anything to do.
static inline bool mutator_is_untidy(const mutator *self) {
    return scan_has_work(self) || self->suspects.oversized ||
           is_oversized(self->entries.count, self->entries.capacity);
}

// Frees its private cycles, and shrinks its arrays.
void mutator_tidy(mutator *self);

// For a mutator that is untidy and about to wait: when it should wake to tidy, which may be past.
// The delay grows with the live objects that its last scan visited, and begins again if it is busy.
int64_t mutator_time_to_tidy(mutator *self, int64_t now);

// A slice of mutator_tidy, once that time has come. Returns true once a pass is over, and the
// arrays are shrunk.
bool mutator_tidy_a_little(mutator *self);

// The second half alone, while no scan is under way.
void mutator_shrink(mutator *self);

#endif
