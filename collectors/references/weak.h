// Making and upgrading weak references. tables/weak_index.h has the argument.
#ifndef SCYTHE_COLLECTORS_REFERENCES_WEAK_H
#define SCYTHE_COLLECTORS_REFERENCES_WEAK_H

#include "collectors/state/mutator.h"
#include "collectors/tables/weak_index.h"

scy_weak *weak_make(mutator *self, object *target);
object *weak_upgrade(mutator *self, scy_weak *cell);

#endif
