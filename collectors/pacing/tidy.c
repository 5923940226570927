#include "collectors/pacing/tidy.h"

#include "collectors/scan/scan.h"
#include "collectors/state/arrays.h"
#include "collectors/state/space.h"

void mutator_tidy(mutator *self) {
    scan_private_cycles(self);
    suspects_shrink(&self->suspects);
    vector_shrink(&self->entries);
    if (self->space) vector_shrink(&self->space->roots);
    self->oversized_checks = 0;
    arrays_recount(self);
}
