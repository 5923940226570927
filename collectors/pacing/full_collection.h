// Collections that a mutator waits for: the usual slices, run by the caller until the garbage is
// gone. Only `self` waits, and it stops if it is killed.
#ifndef SCYTHE_COLLECTORS_PACING_FULL_COLLECTION_H
#define SCYTHE_COLLECTORS_PACING_FULL_COLLECTION_H

#include "collectors/state/mutator.h"

// Frees all that is unreachable now, other mutators' private objects aside.
void collect_fully(mutator *self);

// These two are for a mutator that is short of memory, and give up if another thread holds
// reclamation up. The first frees the shared objects that need no marker. The second frees the rest
// too, but runs the marker only if anything has happened that could have left it garbage.
void collect_counted(mutator *self);
void collect_if_needed(mutator *self);

// Lands the decrements that have been deferred so far. It too gives up if it is held up.
void collect_deferred(mutator *self);

#endif
