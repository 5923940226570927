// Opening a parcel, and destroying one that nobody will open.
#include "collectors/frames/parcel.h"

#include "collectors/counting/counting.h"
#include "collectors/state/debt.h"
#include "collectors/state/slice.h"
#include "collectors/tables/attribution.h"

enum { FIRST_FOUND = 64 }; // most graphs fit on the stack, and need no malloc

static void free_parcel(station *at, parcel *used) {
    if (used->sampled) attribution_remove(at->collector, used);
    heap_free(&at->cache, size_class_for(parcel_size(used->group_count)), used);
}

static void unenrol(suspects *all, const group_count *groups, size_t count) {
    for (size_t i = 0; i < count; i++) suspects_unenrol(all, groups[i].group, groups[i].count);
}

static bool enrol(suspects *all, const parcel *received) {
    for (size_t i = 0; i < received->group_count; i++) {
        if (suspects_enrol(all, received->groups[i].group, received->groups[i].count)) continue;
        unenrol(all, received->groups, i);
        return false;
    }
    return true;
}

static bool raise_one(vector *raised, object *it, uint32_t level) {
    if (is_shared(it) || (it->tag & TAG_LEVEL)) return true;
    if (!vector_push(raised, it)) return false;
    it->tag |= level;
    return true;
}

static bool raise_reachable(mutator *self, vector *raised, object *root) {
    const uint32_t level = self->owner_tag & TAG_LEVEL;
    pace work = {0};
    if (!raise_one(raised, root, level)) return false;
    for (size_t next = 0; next < raised->count; next++)
        FOR_EACH_TARGET_PACED (member, raised->items[next], self, &work)
            if (!raise_one(raised, member, level)) return false;
    return true;
}

// A fork-join child would take objects of level 0 for lent ones, so it does need a walk.
static SLOW_PATH bool raise_to_own_level(mutator *self, object *root) {
    void *storage[FIRST_FOUND];
    vector raised = VECTOR_IN(storage);
    const bool done = raise_reachable(self, &raised, root);
    for (size_t i = 0; !done && i < raised.count; i++)
        ((object *)raised.items[i])->tag &= ~(uint32_t)TAG_LEVEL;
    vector_destroy(&raised);
    return done;
}

static bool try_to_adopt(mutator *self, const parcel *received) {
    if (!enrol(&self->suspects, received)) return false;
    if (!mutator_level(self) || raise_to_own_level(self, received->root)) return true;
    unenrol(&self->suspects, received->groups, received->group_count);
    return false;
}

bool parcel_open(mutator *self, parcel *received) {
    if (!try_to_adopt(self, received) && !(limits_recover(self) && try_to_adopt(self, received)))
        return false;
    if (received->root->kind->group != GROUP_NONE) received->root->tag |= TAG_ANCHOR;
    if (self->births < received->births) self->births = received->births;
    self->held_bytes += (int64_t)received->bytes;
    pacer_charge_private(self, received->bytes);
    if (received->shared_bytes) pacer_charge_large_member(self, received->shared_bytes);
    free_parcel(self->station, received);
    return true;
}

// All of an unwanted graph is garbage, so its counters are free to link it into a list, and its
// end needs no memory. The flags in each tag must stay, so a link is split between the counter and
// the tag's index, which gives 54 bits of address. A gray object is in the list.
enum { ALIGNMENT_BITS = 4, COUNT_BITS = 32 };

static void set_link(object *dead, const object *next) {
    const uint64_t link = (uintptr_t)next >> ALIGNMENT_BITS;
    dead->count = (uint32_t)link;
    dead->tag = TAG_COLLECTED | TAG_GRAY | (uint32_t)(link >> COUNT_BITS) << TAG_INDEX_SHIFT;
}

static object *link_of(const object *dead) {
    const uint64_t link = (uint64_t)tag_index(dead) << COUNT_BITS | dead->count;
    return (object *)(link << ALIGNMENT_BITS); // NOLINT(performance-no-int-to-ptr)
}

static void link_all(mutator *self, object *root, finalizer_order *order) {
    pace work = {0};
    object *last = root;
    set_link(root, NULL);
    for (object *holder = root; holder; holder = link_of(holder)) {
        if (holder->kind->finalize) finalizer_order_add(order, holder);
        FOR_EACH_TARGET_PACED (member, holder, self, &work) {
            if (is_shared(member) || is_gray(member)) continue;
            set_link(member, NULL);
            set_link(last, member);
            last = member;
        }
    }
}

static bool is_in_graph(const void *unused, const object *holder, const object *member) {
    (void)unused, (void)holder;
    return !is_shared(member);
}

static void finalize_all(mutator *self, finalizer_order *order) {
    pace work = {0};
    sort_for_finalizing(self, order, is_in_graph);
    for (object *dead; (dead = finalizer_order_next(order));) {
        finalize(self->station, self, dead);
        pace_step(self, &work, STEPS_PER_FINALIZER);
    }
}

static void release_shared_members(mutator *self, const object *root) {
    pace work = {0};
    for (const object *holder = root; holder; holder = link_of(holder))
        FOR_EACH_TARGET_PACED (member, holder, self, &work)
            if (is_shared(member)) release_now(self, member, BY_BELONGING);
}

static void free_all(mutator *self, object *root) {
    pace work = {0};
    for (object *dead = root, *next; dead; dead = next, pace_step(self, &work, 1)) {
        next = link_of(dead);
        free_block(self->station, dead, NULL);
        counter_add(&self->station->counters.freed_by_counter, 1);
    }
}

void parcel_destroy(mutator *self, parcel *unwanted) {
    finalizer_order order = {0};
    link_all(self, unwanted->root, &order);
    finalize_all(self, &order);
    if (unwanted->shared_bytes) release_shared_members(self, unwanted->root);
    free_all(self, unwanted->root);
    free_parcel(self->station, unwanted);
}
