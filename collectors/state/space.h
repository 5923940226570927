// A mutator's moving space, collected by Cheney's algorithm.
//
// Each semispace is a list of chunks from the heap, so the one being copied to takes only as much
// as survives, and the space grows and shrinks with that. New objects are *young*. A minor
// collection copies the young survivors onto the end of the old semispace, so long-lived objects
// are not copied again and again; a major one copies everything. Old objects that have been given a
// young member are *dirty*, and are roots of a minor collection.
//
// Most dead objects are never visited. Those that refer to ordinary objects are *remembered* in a
// list, so that their members can be released.
#ifndef SCYTHE_COLLECTORS_STATE_SPACE_H
#define SCYTHE_COLLECTORS_STATE_SPACE_H

#include "collectors/state/usage.h"

// These bits are free in a moving object's tag.
enum {
    TAG_REMEMBERED = TAG_ANCHOR,
    TAG_FORWARDED = TAG_GRAY,
    TAG_OLD = TAG_SUSPECT,
    TAG_DIRTY = 1 << TAG_INDEX_SHIFT
};

typedef struct semispace {
    char *next, *limit; // the free part of the last chunk
    size_t objects, bytes;
    struct chunk *first, *last;
} semispace;

typedef struct space {
    vector roots; // pairs: the address of a pointer, then its frame's owner tag
    semispace young, old;
    size_t young_capacity, old_capacity; // the bytes at which a minor and a major collection come
    size_t made_bytes;                   // since the last major one
    size_t least_ordinary; // the fewest unshared bytes seen outside the space since then
    uint64_t shared_then;  // the collector's shared_bytes at that time
    vector dirty, remembered;
    size_t old_remembered; // so many at the front of that list are old
    uint32_t fruitless;    // major collections in a row
    bool wants_major;
} space;

static inline size_t space_bytes(const space *own) {
    return own ? own->young.bytes + own->old.bytes : 0;
}

static inline size_t space_ordinary_bytes(const mutator *self) {
    return mutator_held_bytes(self) - space_bytes(self->space);
}

// Removes the roots of the current frame.
static inline void space_end_frame(mutator *self) {
    vector *roots = &self->space->roots;
    while (roots->count && (uintptr_t)roots->items[roots->count - 1] == self->owner_tag)
        roots->count -= 2;
}

#endif
