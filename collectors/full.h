// The explicit full collection: the usual slices, run by the caller until the garbage is gone.
#ifndef SCYTHE_COLLECTORS_FULL_H
#define SCYTHE_COLLECTORS_FULL_H

#include "collectors/mutator.h"

// Frees all that is unreachable now, other mutators' private objects aside. Only `self` waits.
void collect_fully(mutator *self);

#endif
