// Climbing the ladder. An object takes along all that it refers to, and each is walked once for
// each rung. Out of memory, a climb returns false and has changed nothing.
#ifndef SCYTHE_COLLECTORS_CLIMB_H
#define SCYTHE_COLLECTORS_CLIMB_H

#include "collectors/mutator.h"

// For an owned object.
bool climb_to_private(mutator *self, object *root);

// For any object. The caller gets one count on it, as from retain().
bool climb_to_shared(mutator *self, object *root);

#endif
