// Changing what a mutator's first frame lists, from any depth. What is listed there lasts as long
// as the mutator. Frames share one stack of entries, so each frame above gives way by one entry.
#ifndef SCYTHE_COLLECTORS_FRAMES_FIRST_FRAME_H
#define SCYTHE_COLLECTORS_FRAMES_FIRST_FRAME_H

#include "collectors/state/mutator.h"

// As mutator_list, for an object that is collected.
void first_frame_list(mutator *self, object *counted);

// Releases the newest listing of a collected object, which must have one there. It may pause.
void first_frame_drop(mutator *self, object *listed);

// Releases all but one listing of `kept`, or all if that is NULL. No other frame may be open, and
// the frame must own nothing. It may pause.
void first_frame_keep_only(mutator *self, object *kept);

#endif
