// In a checked build, remembers recently freed objects, to say what a stale pointer pointed to.
// In other builds this is nothing.
#ifndef SCYTHE_RUNTIME_OBJECTS_STALE_POINTERS_H
#define SCYTHE_RUNTIME_OBJECTS_STALE_POINTERS_H

#include "runtime/objects/object.h"

#ifdef SCYTHE_CHECKED

// Records a block that is about to be freed, and scribbles over it. `type` is NULL for part of a
// moving space, and `frame` for what a collector freed.
void note_freed_block(void *block, size_t size, const char *type, const char *frame);

// Stops the program if the object has been freed.
void check_not_freed(const object *suspect);

// Kinds are remembered for good. The check stops the program if the header names none of them.
void note_known_kind(const kind *known);
void check_known_kind(const object *suspect);

#else

static inline void note_freed_block(void *block, size_t size, const char *type, const char *frame) {
    (void)block, (void)size, (void)type, (void)frame;
}
static inline void check_not_freed(const object *suspect) { (void)suspect; }
static inline void note_known_kind(const kind *known) { (void)known; }
static inline void check_known_kind(const object *suspect) { (void)suspect; }

#endif

// For every pointer that comes from the program.
static inline object *checked_object(const void *payload) {
    check_not_freed(object_of(payload));
    check_known_kind(object_of(payload));
    return object_of(payload);
}

#endif
