// A mutator's moving space, collected by Cheney's algorithm.
//
// Each semispace is a list of chunks from the heap, so the one being copied to takes only as much
// as survives, and the space grows and shrinks with that. Most dead objects are never visited.
// Those that refer to ordinary objects are *remembered* in a list, so that their members can be
// released.
#ifndef SCYTHE_COLLECTORS_SPACE_H
#define SCYTHE_COLLECTORS_SPACE_H

#include "collectors/mutator.h"

// The two flags are free in a moving object's tag.
enum { TAG_REMEMBERED = TAG_ANCHOR, TAG_FORWARDED = TAG_GRAY };

typedef struct semispace {
    char *next, *limit; // the free part of the last chunk
    struct chunk *first, *last;
    size_t bytes, objects;
} semispace;

typedef struct space {
    semispace current;
    size_t capacity; // the bytes at which the next collection comes
    size_t burden;   // bytes of ordinary objects that it came to refer to since the last one
    vector roots;    // pairs: the address of a pointer, then its frame's depth
    vector remembered;
    bool move_always;
} space;

// These four fail the mutator on an error.
void *space_new_struct(mutator *self, const scy_type *type, const void *initial);
void *space_new_sequence(mutator *self, const scy_type *type, scy_shape shape, size_t length,
                         const void *initial);
size_t space_add_root(mutator *self, void *address);
void space_store(mutator *self, object *holder, slot *place, object *value);

// These three do nothing if the mutator has no space.
void space_trim_roots(mutator *self, size_t count);
void space_collect(mutator *self);
void space_destroy(mutator *self);

// Removes the roots of the current frame.
void space_end_frame(mutator *self);

// Copies a moving graph into private objects, and lists the copy of its root.
scy_status space_copy_out(mutator *self, object *root, object **copy);

#endif
