// Opening and ending a mutator's frames, and changing what they list.
#ifndef SCYTHE_COLLECTORS_FRAMES_H
#define SCYTHE_COLLECTORS_FRAMES_H

#include "collectors/mutator.h"

#include <scythe/frames.h>
#include <scythe/objects.h>

// Makes room for one more frame, when there is none. Returns false if out of memory.
bool frames_try_grow(mutator *self);

static inline void frame_begin(mutator *self, const char *name) {
    if (UNLIKELY(self->top == self->last_frame) && !frames_try_grow(self))
        mutator_fail(self, SCY_NO_MEMORY, NULL);
    *++self->top =
        (frame){.name = name, .base = self->entries.count, .serial = self->next_serial++};
    self->owner_tag += tag_for_owner(1);
}

void frame_end(mutator *self);

// Stops the program, for an attempt to end a frame that is not the current one.
_Noreturn void frame_out_of_order(const mutator *self, uint32_t depth, uint32_t serial);

void frame_keep(mutator *self, object *kept);
void frame_share(mutator *self, object *shared); // and keep it
void frame_return(mutator *self, object *returned);
void frame_drop(mutator *self, object *dropped);

scy_listing frame_listing_of(const mutator *self, size_t depth, const object *sought);
scy_object_info frame_inspect(const mutator *self, const object *subject);

#endif
