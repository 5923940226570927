#include "collectors/climb.h"

#include "collectors/pacer.h"
#include "collectors/slice.h"

enum { FIRST_CLIMBERS = 32 };

// The depth stays in the tag, so clearing the flag makes the object owned again.
ALWAYS_INLINE bool lift(mutator *self, object *owned) {
    const group_id group = owned->kind->group;
    if (group != GROUP_NONE && !suspects_enrol(&self->suspects, group)) return false;
    self->frames[tag_index(owned)].mixed = true;
    pacer_charge_private(self, object_weight(owned));
    owned->tag |= TAG_COLLECTED;
    return true;
}

static void undo(mutator *self, const vector *lifted) {
    for (size_t i = 0; i < lifted->count; i++) {
        object *it = lifted->items[i];
        if (it->kind->group != GROUP_NONE) suspects_strike(&self->suspects, it);
        it->tag &= ~(uint32_t)TAG_COLLECTED;
    }
}

ALWAYS_INLINE bool walk(mutator *self, vector *lifted) {
    pace work = {0};
    for (size_t next = 0; next < lifted->count; next++) {
        const object *holder = lifted->items[next];
        FOR_EACH_TARGET_PACED (member, holder, self, &work) {
            if (is_shared(member)) pacer_charge_private(self, object_weight(member));
            if (!is_owned(member)) continue;
            if (!vector_reserve(lifted, 1) || !lift(self, member)) return false;
            lifted->items[lifted->count++] = member;
        }
    }
    return true;
}

static SLOW_PATH bool lift_members(mutator *self, object *root) {
    void *storage[FIRST_CLIMBERS];
    vector lifted = VECTOR_IN(storage);
    vector_push(&lifted, root);
    const bool done = walk(self, &lifted);
    if (!done) undo(self, &lifted);
    vector_destroy(&lifted);
    return done;
}

bool climb_to_member(mutator *self, object *root) {
    if (!lift(self, root)) return false;
    if (slots_of(root).count > FIRST_CLIMBERS) return lift_members(self, root);
    FOR_EACH_TARGET (member, root) {
        if (is_owned(member)) return lift_members(self, root);
        if (is_shared(member)) pacer_charge_private(self, object_weight(member));
    }
    return true;
}

bool climb_to_private(mutator *self, object *root) {
    if (!climb_to_member(self, root)) return false;
    if (root->kind->group != GROUP_NONE) root->tag |= TAG_ANCHOR;
    return true;
}
