// Memory limits. A mutator allocates objects on credit, and is checked against the limits each time
// that runs out, and when one of its arrays grows. records.h does the same for all else.
//
// A refusal comes only after a collection, whether the limit is ours or the system's. Nothing here
// ends a mutator unless it says so: the callers decide that, once they have undone what they began.
#ifndef SCYTHE_COLLECTORS_PACING_LIMITS_H
#define SCYTHE_COLLECTORS_PACING_LIMITS_H

#include "collectors/state/safepoint.h"

// Collects for a mutator that has met the limit in a read section, now that it has left that.
void limits_settle_overdraft(mutator *self);

scy_status limits_set_external(mutator *self, object *finalized, size_t bytes);

#endif
