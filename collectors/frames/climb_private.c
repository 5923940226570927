#include "collectors/frames/climb.h"

#include "collectors/frames/climb_same_kind.h"
#include "collectors/state/debt.h"
#include "collectors/state/slice.h"

enum { FIRST_CLIMBERS = 64 }; // most climbs fit on the stack, and need no malloc

// The depth stays in the tag, so clearing the flag makes the object owned again.
ALWAYS_INLINE bool lift(mutator *self, object *owned) {
    const group_id group = owned->kind->group;
    if (group != GROUP_NONE && !suspects_enrol(&self->suspects, group, 1)) return false;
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

// As lift() for each of those that lift_same_kind has added, from `first`. The root has made their
// frame mixed.
ALWAYS_INLINE bool account(mutator *self, vector *lifted, size_t first, same_kind like) {
    const size_t count = lifted->count - first;
    pacer_charge_private(self, count * like.kind->block_size);
    if (like.kind->group == GROUP_NONE || suspects_enrol(&self->suspects, like.kind->group, count))
        return true;
    while (lifted->count > first) ((object *)lifted->items[--lifted->count])->tag = like.tag;
    return false;
}

ALWAYS_INLINE bool walk(mutator *self, vector *lifted) {
    const object *root = lifted->items[0];
    const same_kind like = {root->kind, root->tag & ~(uint32_t)TAG_COLLECTED, TAG_COLLECTED};
    pace work = {0};
    for (size_t next = 0; next < lifted->count;) {
        const object *holder = lifted->items[next++];
        if (holder->kind == like.kind && like.kind->is_simple) {
            const size_t first = lifted->count, reached = lift_same_kind(lifted, next - 1, like);
            if (!account(self, lifted, first, like)) return false;
            if (reached >= next) {
                pace_step(self, &work, (reached - next + 1) * like.kind->field_count);
                next = reached;
                continue;
            }
        }
        FOR_EACH_TARGET_PACED (member, holder, self, &work) {
            if (is_shared(member)) pacer_charge_member(self, member);
            if (!is_owned(member)) continue;
            if (!vector_reserve(lifted, 1) || !lift(self, member)) return false;
            lifted->items[lifted->count++] = member;
        }
        if (!vector_reserve(lifted, SCY_QUICK_WORDS_ + 2)) return false;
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

ALWAYS_INLINE bool try_to_climb(mutator *self, object *root) {
    if (!lift(self, root)) return false;
    if (slots_of(root).count > FIRST_CLIMBERS) return lift_members(self, root);
    FOR_EACH_TARGET (member, root) {
        if (is_owned(member)) return lift_members(self, root);
        if (is_shared(member)) pacer_charge_member(self, member);
    }
    return true;
}

static SLOW_PATH bool climb_again(mutator *self, object *root) {
    return limits_recover(self) && try_to_climb(self, root);
}

bool climb_to_member(mutator *self, object *root) {
    return LIKELY(try_to_climb(self, root)) || climb_again(self, root);
}

bool climb_to_private(mutator *self, object *root) {
    if (!climb_to_member(self, root)) return false;
    if (root->kind->group != GROUP_NONE) root->tag |= TAG_ANCHOR;
    return true;
}
