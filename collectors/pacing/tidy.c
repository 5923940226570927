#include "collectors/pacing/tidy.h"

#include "collectors/state/arrays.h"
#include "collectors/state/space.h"

void mutator_tidy(mutator *self) {
    scan_private_cycles(self);
    mutator_shrink(self);
}

bool mutator_tidy_a_little(mutator *self) {
    enum { STEPS = 2048 }; // about a slice
    scan_some(self, STEPS);
    if (self->suspects.pass) return false;
    mutator_shrink(self);
    return true;
}

void mutator_shrink(mutator *self) {
    suspects_shrink(&self->suspects);
    vector_shrink(&self->entries);
    if (self->space) vector_shrink(&self->space->roots);
    self->oversized_checks = 0;
    arrays_recount(self);
}
