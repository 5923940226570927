// Opening and ending a mutator's frames, and changing what they list.
#ifndef SCYTHE_COLLECTORS_FRAMES_FRAMES_H
#define SCYTHE_COLLECTORS_FRAMES_FRAMES_H

#include "collectors/counting/uncounted.h"
#include "collectors/state/safepoint.h"
#include "collectors/state/slice.h"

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

static inline void frame_pop(mutator *self) {
    self->top--;
    self->owner_tag -= tag_for_owner(1);
}

// Releases the newest of `count` entries, down to `first`, for as long as they are private objects
// that live on. Returns how many are left.
ALWAYS_INLINE size_t frame_release_survivors(mutator *self, size_t first, size_t count) {
    for (void *const *entries = self->entries.items; count > first; count--) {
        object *listed = entries[count - 1];
        if (is_uncounted(listed)) break;
        if ((listed->tag & (TAG_COLLECTED | TAG_SHARED | TAG_ANCHOR | TAG_GRAY)) != TAG_COLLECTED ||
            listed->count == 1)
            break;
        listed->count--;
    }
    return count;
}

void frame_end_slowly(mutator *self);

// The fast path is for a function that returns what it built.
ALWAYS_INLINE void frame_end(mutator *self) {
    const size_t base = self->top->base;
    size_t count = self->entries.count;
    if (LIKELY(count - base <= 8 * STEPS_PER_CLOCK)) {
        count = frame_release_survivors(self, base, count);
        if (count > base && is_uncounted(self->entries.items[count - 1]))
            count = uncounted_end_run(self, base, count);
        self->entries.count = count;
    }
    if (count > base || self->space) {
        frame_end_slowly(self);
        return;
    }
    frame_pop(self);
    pacer_poll(self);
}

// Gives the enclosing frame a new entry: the current frame's first, which moves to its end.
ALWAYS_INLINE void frame_list_outside(mutator *self, void *entry) {
    void **entries = self->entries.items;
    const size_t first = self->top->base++, last = self->entries.count++;
    entries[last] = first < last ? entries[first] : entry;
    entries[first] = entry;
}

// Whether an owned object can become private by itself, with no suspects to think of.
ALWAYS_INLINE bool is_acyclic_leaf(const object *owned) {
    const kind *of = owned->kind;
    if (!of->is_simple || of->group != GROUP_NONE) return false;
    for (size_t i = 0; i < of->field_count; i++)
        if (simple_slots(owned, of)[i]) return false;
    return true;
}

void frame_return_slowly(mutator *self, object *returned);

ALWAYS_INLINE void frame_return(mutator *self, object *returned) {
    const uint32_t tag = returned->tag, owned = self->owner_tag;
    const bool is_private =
        ((tag ^ owned) & (TAG_COLLECTED | TAG_SHARED | TAG_GRAY | TAG_LEVEL)) == TAG_COLLECTED;
    if (UNLIKELY(mutator_depth(self) == 1 || self->entries.count == self->entries.capacity ||
                 !(is_private || (tag == owned && is_acyclic_leaf(returned))) ||
                 returned->count == COUNTER_LIMIT)) {
        frame_return_slowly(self, returned);
        return;
    }
    if (!is_private) {
        returned->tag = tag | TAG_COLLECTED;
        self->top->mixed = true;
        self->suspects.debt += returned->kind->block_size;
    }
    returned->count++;
    frame_list_outside(self, returned);
}

// Stops the program, for an attempt to end a frame that is not the current one.
_Noreturn void frame_out_of_order(const mutator *self, uint32_t depth, uint32_t serial);

void frame_keep(mutator *self, object *kept);
void frame_share(mutator *self, object *shared); // and keep it
void frame_drop(mutator *self, object *dropped);

scy_listing frame_listing_of(const mutator *self, size_t depth, const object *sought);
scy_object_info frame_inspect(const mutator *self, const object *subject);

#endif
