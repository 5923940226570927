// The heap verifier, for the `verify` option. Each check aborts with a message if it fails, and is
// skipped if there is no memory for it.
#ifndef SCYTHE_COLLECTORS_VERIFIER_VERIFY_H
#define SCYTHE_COLLECTORS_VERIFIER_VERIFY_H

#include "collectors/state/mutator.h"
#include "collectors/tables/table.h"

// The listing rules, the ladder's rules, the counters and the suspects of one mutator.
void verify_mutator(mutator *self);

// The inner counts and referrer tables of all tracked objects. Nothing stops the world for this, so
// it waits a little for a moment when nothing else changes them, and gives up if none comes.
void verify_shared(mutator *self);

#endif
