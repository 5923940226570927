// Climbing the ladder. An object takes along all that it refers to, and each is walked once for
// each rung. A climb is paced, and if it fails it has changed nothing.
#ifndef SCYTHE_COLLECTORS_FRAMES_CLIMB_H
#define SCYTHE_COLLECTORS_FRAMES_CLIMB_H

#include "collectors/state/mutator.h"

// These two are for an owned object, and return false if out of memory. The second is for one that
// a collected object of another group is about to refer to, which therefore needn't be an anchor.
// A holder of its own group won't do: that may be alive only by way of the climber.
bool climb_to_private(mutator *self, object *root);
bool climb_to_member(mutator *self, object *root);

// For any object. The caller gets one count on it, as from retain().
scy_status climb_to_shared(mutator *self, object *root);

// As climb_to_shared, and what it shares is frozen.
scy_status climb_to_frozen(mutator *self, object *root);

#endif
