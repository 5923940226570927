// What lists and maps have in common: a head whose one reference leads to its storage, and a latch.
//
// Storage is made of arrays (see runtime/objects/collection_kinds.h), and is the same on every
// rung. No frame lists it between calls, so none can keep an item alive that has left.
//
// The writer of a shared collection holds the latch only inside a read section, so it is never
// paused with it. A writer that fails gives it up. So whatever can fail, which is any allocation or
// store, must find the collection whole.
#ifndef SCYTHE_COLLECTIONS_STORAGE_H
#define SCYTHE_COLLECTIONS_STORAGE_H

#include "actors/state/process.h"
#include "collectors/frames/construct.h"
#include "collectors/references/fields.h"
#include "collectors/state/safepoint.h"

// Returns a listed head of all zeros, or fails the mutator with `complaint`.
void *new_head(scy_process *self, const scy_type *type, collection_sort sort,
               const char *complaint);

// Acquire pairs with the store that published the target.
ALWAYS_INLINE void *peek(void *const *place) { return __atomic_load_n(place, __ATOMIC_ACQUIRE); }

ALWAYS_INLINE bool has_role(const void *head, const scy_array *storage, storage_role role) {
    return object_of(storage)->kind == object_of(head)->kind->storage[role];
}

// Returns an empty array, which is listed until it is attached. Its plain bytes are not set.
scy_array *new_storage(mutator *self, const void *head, storage_role role, size_t length);

// Stores new storage in a slot of other storage, or in a head, and ends its listing.
void attach(mutator *self, void *holder, size_t index, void *fresh);

// Ends the listing of new storage that its collection now refers to.
void unlist(mutator *self, void *attached);

// Gives an empty slot of `to`, which is new, a reference of `from`, which may lose it. So `to` must
// then be attached in the place of `from`.
//
// A reference moves with its count, unless a reader may be looking or a scan relies on its holder.
ALWAYS_INLINE void hand_over_item(mutator *self, scy_array *from, size_t index, scy_array *to,
                                  size_t new_index) {
    const uint32_t tags = object_of(from)->tag | object_of(to)->tag;
    if (UNLIKELY(tags & (TAG_SHARED | TAG_GRAY | TAG_SUSPECT | TAG_ANCHOR))) {
        item_set(self, object_of(to), new_index, peek(&from->items[index]));
        return;
    }
    to->items[new_index] = from->items[index];
    from->items[index] = NULL;
}

// The same for all its references, at the same indices.
void hand_over(mutator *self, scy_array *from, scy_array *to);

// Returns the array in a slot of `root`, which is first made or doubled if it ends at `index`.
scy_array *reserve_slot(mutator *self, const void *head, scy_array *root, size_t which,
                        size_t index);

// For a writer that is about to make storage with the latch held, where it cannot collect. It
// collects now if it is at a limit, and fails if that doesn't help.
void collect_if_at_limit(mutator *self);

void share_item(mutator *self, object *item);

// Fails the mutator unless it may write the value. Returns whether the collection is shared. The
// value is then shared too, if that could take long or need memory.
ALWAYS_INLINE bool prepare_write(mutator *self, const void *head, const void *value) {
    const object *holder = object_of(head);
    if (UNLIKELY((holder->tag ^ self->owner_tag) & (TAG_FROZEN | TAG_LEVEL)))
        check_writable(self, holder);
    if (value) check_member(holder, holder->kind->items, checked_object(value));
    if (!is_shared(holder)) return false;
    if (value && !is_shared(object_of(value)) && object_of(value)->kind->field_count)
        share_item(self, object_of(value));
    return true;
}

// Returns whether it opened a section. Room for a listing is made first, where that can collect.
ALWAYS_INLINE bool begin_read(mutator *self, const void *head) {
    if (!is_shared(object_of(head))) return false;
    mutator_reserve_entry(self);
    section_begin(self);
    return true;
}

ALWAYS_INLINE void end_read(mutator *self, bool shared) {
    if (shared) section_end(self);
    pacer_poll(self);
}

ALWAYS_INLINE void begin_write(mutator *self, latch *lock, bool shared) {
    if (!shared) return;
    section_begin(self);
    latch_take(lock);
    self->held_latch = lock;
}

ALWAYS_INLINE void end_write(mutator *self, bool shared) {
    if (shared) {
        latch_release(self->held_latch);
        self->held_latch = NULL;
    }
    end_read(self, shared);
}

#endif
