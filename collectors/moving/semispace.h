// Chunks of a moving space, and the copy from one semispace to the next.
#ifndef SCYTHE_COLLECTORS_MOVING_SEMISPACE_H
#define SCYTHE_COLLECTORS_MOVING_SEMISPACE_H

#include "collectors/state/space.h"
#include "runtime/os/os.h"

static inline size_t moving_size(const object *it) {
    return round_up(object_size(it), sizeof(object));
}

bool semispace_extend(mutator *self, semispace *half, size_t size);

// `size` is a multiple of 16. Returns NULL if out of memory.
ALWAYS_INLINE object *semispace_allocate(mutator *self, semispace *half, size_t size) {
    if (UNLIKELY((size_t)(half->limit - half->next) < size) && !semispace_extend(self, half, size))
        return NULL;
    object *fresh = (object *)half->next;
    half->next += size;
    half->objects++;
    return fresh;
}

// Copies what the roots reach, releases what the dead referred to, and frees the chunks that were
// copied from. Fails the mutator if out of memory.
void semispace_flip(mutator *self, bool major);

// Frees both semispaces as if nothing were reachable.
void semispace_abandon(mutator *self);

#endif
