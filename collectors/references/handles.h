// Handles. Releasing one only queues it, which is safe from any thread and from a finalizer, and
// keeps a chain of finalizers from nesting.
#ifndef SCYTHE_COLLECTORS_REFERENCES_HANDLES_H
#define SCYTHE_COLLECTORS_REFERENCES_HANDLES_H

#include "collectors/state/mutator.h"

#include <scythe/handles.h>

scy_status handle_make(mutator *self, object *held, scy_handle **made);

// Walks what all handles hold. Each object comes with a count for the caller, and NULL is the end.
object *handles_next_object(station *at, record_cursor *cursor);

// Releases queued handles until the slice is over. Returns false if there were none.
bool handles_release_queued(station *at);

#endif
