// What a write to a list or a map does first.
#ifndef SCYTHE_COLLECTIONS_WRITING_H
#define SCYTHE_COLLECTIONS_WRITING_H

#include "actors/state/process.h"
#include "collectors/frames/frames.h"
#include "collectors/references/fields.h"

// Fails the process unless it may write. Returns whether the collection is shared, and so must be
// written in a read section. The value is then shared too, since that can take long.
static inline bool prepare_write(scy_process *self, const void *collection, const void *value) {
    check_writable(&self->mutator, checked_object(collection));
    if (!is_shared(object_of(collection))) return false;
    if (value && !is_shared(checked_object(value)) && !is_moving(object_of(value))) {
        SCY_FRAME(self);
        frame_share(&self->mutator, object_of(value));
    }
    return true;
}

#endif
