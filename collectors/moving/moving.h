// Making, rooting and collecting the objects of a moving space. state/space.h has its layout.
#ifndef SCYTHE_COLLECTORS_MOVING_MOVING_H
#define SCYTHE_COLLECTORS_MOVING_MOVING_H

#include "collectors/state/space.h"

// These four fail the mutator on an error.
void *space_new_struct(mutator *self, const scy_type *type, const void *initial);
void *space_new_sequence(mutator *self, const scy_type *type, scy_shape shape, size_t length,
                         const void *initial);
size_t space_add_root(mutator *self, void *address);
void space_store(mutator *self, object *holder, slot *place, object *value);

// These four do nothing if the mutator has no space.
void space_trim_roots(mutator *self, size_t count);
void space_collect(mutator *self);
void space_hasten(mutator *self); // has its next moving allocation bring a major collection
void space_destroy(mutator *self);

// Copies a moving graph into private objects, and lists the copy of its root.
scy_status space_copy_out(mutator *self, object *root, object **copy);

#endif
