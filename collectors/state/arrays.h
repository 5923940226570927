// A mutator's own arrays: its entries, frames and suspects, and the lists of its moving space.
// They count toward its own limit and the runtime's, by their capacity.
//
// Entries, frames and roots can grow with no new object, so their growth is checked. The rest
// follow the objects, and are counted at the next check.
#ifndef SCYTHE_COLLECTORS_STATE_ARRAYS_H
#define SCYTHE_COLLECTORS_STATE_ARRAYS_H

#include "collectors/state/mutator.h"

// Brings `array_bytes`, and the runtime's count, up to date.
void arrays_recount(mutator *self);

// Makes room for `extra` more items in one of them. It may pause. Returns as limits_admit does, or
// SCY_NO_MEMORY.
scy_status arrays_grow(mutator *self, vector *array, size_t extra);

// As vector_reserve, for one that no limit may refuse. It recovers before it fails.
bool arrays_insist(mutator *self, vector *array, size_t extra);

// As os_reallocate, for its frames. It fails the mutator at a limit, unless that is `unfinished`.
frame *arrays_resize_frames(mutator *self, frame *old, size_t capacity);

#endif
