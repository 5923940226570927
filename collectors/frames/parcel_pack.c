// A graph is *isolated* if its counters add up to its own edges and the current frame's listings.
// No counter is less than its share of those, so the totals decide it, and no counter has to change
// until the answer is known.
//
// The walk marks the objects that it could meet twice, or whose headers will have to change. That
// leaves out a private object with one count, so a tree that is handed on is only read.
//
// It pauses with objects marked. Only its own process could see those, and that runs nothing else.
#include "collectors/frames/parcel.h"

#include "collectors/counting/uncounted.h"
#include "collectors/scan/scan.h"
#include "collectors/state/debt.h"
#include "collectors/state/slice.h"
#include "collectors/tables/attribution.h"

enum {
    TAG_MARKED = TAG_FROZEN, // which no unshared object is
    FIRST_FOUND = 128,       // most graphs fit on the stack, and need no malloc
    FIRST_GROUPS = 4,
};

typedef struct __attribute__((may_alias)) group_tally {
    group_id group;
    size_t count;
    size_t unsuspected; // of those, the private ones that are in no list
} group_tally;

enum { TALLY_WORDS = sizeof(group_tally) / sizeof(void *) };

typedef struct packing {
    mutator *mutator;
    pace pace;
    vector found;  // the graph, root first
    vector groups; // a group_tally for each cyclic group
    size_t marked;
    size_t outside; // counts that are not from the graph's own edges
    size_t owned;   // by the current frame, which lists each once
    size_t bytes, shared_bytes;
} packing;

typedef struct position {
    size_t holder; // in `found`
    size_t slot;
} position;

static bool is_marked(const object *it) {
    return (it->tag & (TAG_MARKED | TAG_SHARED)) == TAG_MARKED;
}

static group_tally *tallies_of(const packing *pack) { return (group_tally *)pack->groups.items; }

static size_t tally_count(const packing *pack) { return pack->groups.count / TALLY_WORDS; }

// A graph has few groups, and the one that came last is the likeliest. NULL if out of memory.
ALWAYS_INLINE group_tally *tally_for(packing *pack, group_id group) {
    const size_t count = tally_count(pack);
    for (size_t i = count; i-- > 0;)
        if (tallies_of(pack)[i].group == group) return &tallies_of(pack)[i];
    if (!vector_reserve(&pack->groups, TALLY_WORDS)) return NULL;
    pack->groups.count += TALLY_WORDS;
    tallies_of(pack)[count] = (group_tally){.group = group};
    return &tallies_of(pack)[count];
}

ALWAYS_INLINE bool count_in_group(packing *pack, const object *it) {
    group_tally *tally = tally_for(pack, it->kind->group);
    if (!tally) return false;
    tally->count++;
    tally->unsuspected += !is_owned(it) && !suspects_include(&pack->mutator->suspects, it);
    return true;
}

// For a member: it can be met only this once, and its header can stay as it is.
ALWAYS_INLINE bool is_plain(const object *it) {
    // A postponed suspect shows only as an anchor.
    enum {
        FLAGS = TAG_COLLECTED | TAG_SHARED | TAG_ANCHOR | TAG_SUSPECT | TAG_GRAY | TAG_LEVEL |
                TAG_MARKED
    };
    return (it->tag & FLAGS) == TAG_COLLECTED && it->count == 1;
}

ALWAYS_INLINE bool add(packing *pack, object *it, bool marking) {
    if (it->kind->group != GROUP_NONE && !count_in_group(pack, it)) return false;
    if (!vector_push(&pack->found, it)) return false;
    pack->bytes += object_weight(it);
    pack->outside += *counter_of(&pack->mutator->suspects, it);
    if (!marking) return true;
    pack->owned += it->tag == pack->mutator->owner_tag;
    pack->marked++;
    it->tag |= TAG_MARKED;
    return true;
}

// The common case, in a loop that keeps its state in registers: small structs of one kind that the
// current frame owns, or that need no mark. It goes on from `next` until it is out of room or
// steps, or meets anything else. Returns where the general walk must take over.
static position add_same_kind(packing *pack, size_t next, size_t *added_private) {
    object **found = (object **)pack->found.items;
    const kind *of = found[next]->kind;
    const size_t fields = of->field_count, room = pack->found.capacity, first = pack->found.count;
    const size_t last = next + STEPS_PER_CLOCK;
    const uint32_t owned_tag = pack->mutator->owner_tag;
    size_t count = first, owned = 0, outside = 0, index = 0;
    for (; next < count && next < last && count + fields <= room && found[next]->kind == of;
         next++) {
        const slot *places = simple_slots(found[next], of);
        for (; index < fields; index++) {
            object *member = own_slot_target(&places[index]);
            if (!member) continue;
            if (UNLIKELY(member->kind != of)) break;
            if (member->tag == owned_tag) {
                member->tag = owned_tag | TAG_MARKED;
                outside += member->count - 1;
                owned++;
            } else if (UNLIKELY(!is_plain(member))) {
                break;
            }
            found[count++] = member;
        }
        if (index < fields) break;
        index = 0;
    }
    pack->found.count = count;
    pack->bytes += (count - first) * of->block_size;
    pack->outside += outside;
    pack->owned += owned;
    pack->marked += owned;
    *added_private = count - first - owned;
    return (position){next, index};
}

// All these return false if out of memory.
static bool walk_same_kind(packing *pack, position *at) {
    const kind *of = ((const object *)pack->found.items[at->holder])->kind;
    group_tally *tally = of->group != GROUP_NONE ? tally_for(pack, of->group) : &(group_tally){0};
    if (!tally || !vector_reserve(&pack->found, of->field_count)) return false;
    const size_t holder = at->holder, count = pack->found.count;
    size_t added_private = 0;
    *at = add_same_kind(pack, holder, &added_private);
    tally->count += pack->found.count - count;
    tally->unsuspected += added_private;
    pace_step(pack->mutator, &pack->pace, (at->holder - holder) * (of->field_count + 1));
    return true;
}

static bool follow_edge(packing *pack, object *member) {
    if (is_shared(member)) {
        pack->shared_bytes += object_weight(member);
        return true;
    }
    if (!is_marked(member) && !add(pack, member, !is_plain(member))) return false;
    pack->outside--;
    return true;
}

static bool finish_holder(packing *pack, position at) {
    const slots all = slots_of(pack->found.items[at.holder]);
    for (size_t i = at.slot; i < all.count; i++, pace_step(pack->mutator, &pack->pace, 1)) {
        object *member = own_slot_target(slot_at(all, i));
        if (member && !follow_edge(pack, member)) return false;
    }
    return true;
}

static bool walk(packing *pack, object *root) {
    if (!add(pack, root, true)) return false;
    for (position at = {0}; at.holder < pack->found.count; at = (position){at.holder + 1, 0}) {
        const object *holder = pack->found.items[at.holder];
        if (holder->kind->is_simple && !walk_same_kind(pack, &at)) return false;
        if (at.holder < pack->found.count && !finish_holder(pack, at)) return false;
    }
    return true;
}

static void unmark(packing *pack) {
    for (size_t i = 0; i < pack->found.count; i++, pace_step(pack->mutator, &pack->pace, 1))
        ((object *)pack->found.items[i])->tag &= ~(uint32_t)TAG_MARKED;
}

// Looks from the newest entry back, and no further than it must.
static bool is_isolated(packing *pack) {
    mutator *self = pack->mutator;
    size_t unexplained = pack->outside - pack->owned;
    for (size_t i = self->entries.count; unexplained && i > self->top->base;) {
        const object *listed = self->entries.items[--i];
        unexplained -= is_marked(listed) && !is_owned(listed);
        pace_step(self, &pack->pace, 1);
    }
    return !unexplained;
}

// The name of the innermost frame but the current one that lists a marked object, or NULL.
static const char *find_outer_listing(packing *pack, const object **listed) {
    mutator *self = pack->mutator;
    const frame *in = self->top;
    for (size_t i = in->base; i-- > 0; pace_step(self, &pack->pace, 1)) {
        while (i < in->base) in--;
        *listed = self->entries.items[i];
        if (is_marked(*listed)) return in->name;
    }
    return NULL;
}

// Adds to the counter of each marked object, for each of its counts that is explained.
static void adjust_counters(packing *pack, int32_t change) {
    mutator *self = pack->mutator;
    for (size_t i = 0; i < pack->found.count; i++)
        FOR_EACH_TARGET_PACED (member, pack->found.items[i], self, &pack->pace)
            if (is_marked(member)) *counter_of(&self->suspects, member) += (uint32_t)change;
    for (size_t i = self->top->base; i < self->entries.count; i++) {
        const object *listed = self->entries.items[i];
        if (is_marked(listed)) *counter_of(&self->suspects, listed) += (uint32_t)change;
        pace_step(self, &pack->pace, 1);
    }
}

static const object *find_held_member(packing *pack) {
    mutator *self = pack->mutator;
    const object *held = NULL;
    adjust_counters(pack, -1);
    for (size_t i = 0; !held && i < pack->found.count; i++, pace_step(self, &pack->pace, 1)) {
        const object *it = pack->found.items[i];
        if (is_marked(it) && *counter_of(&self->suspects, it)) held = it;
    }
    adjust_counters(pack, 1);
    return held;
}

static scy_status refuse(scy_obstacle *why, scy_obstacle_reason reason, const object *subject,
                         const char *frame_name) {
    *why = (scy_obstacle){.reason = reason,
                          .object = payload_of(subject),
                          .type = subject->kind->type,
                          .frame = frame_name};
    return SCY_NOT_ISOLATED;
}

static SLOW_PATH scy_status explain(packing *pack, scy_obstacle *why) {
    const object *listed = NULL;
    const char *frame_name = find_outer_listing(pack, &listed);
    if (frame_name) return refuse(why, SCY_HELD_BY_FRAME, listed, frame_name);
    return refuse(why, SCY_HELD_BY_OBJECT, find_held_member(pack), NULL);
}

// Removes the newest entries down to `first`, for as long as they are owned and marked. An owned
// object has no other listing, and needs only its tag, so it is done with here.
static size_t remove_owned_run(packing *pack, size_t first) {
    vector *entries = &pack->mutator->entries;
    const uint32_t wanted = pack->mutator->owner_tag | TAG_MARKED;
    size_t count = entries->count;
    for (object *const *items = (object **)entries->items; count > first; count--) {
        object *listed = items[count - 1];
        if (listed->tag != wanted) break;
        listed->count--;
        listed->tag = TAG_COLLECTED;
    }
    const size_t removed = entries->count - count;
    entries->count = count;
    pack->marked -= removed;
    pack->outside -= removed;
    return removed;
}

static void remove_listings(packing *pack) {
    mutator *self = pack->mutator;
    for (size_t removed = 1; removed && pack->outside; pace_step(self, &pack->pace, removed)) {
        const size_t most = pack->outside < STEPS_PER_CLOCK ? pack->outside : STEPS_PER_CLOCK;
        removed = remove_owned_run(pack, self->entries.count - most);
    }
    void **entries = self->entries.items;
    for (size_t i = self->entries.count; pack->outside; pace_step(self, &pack->pace, 1)) {
        object *listed = entries[--i];
        if (!is_marked(listed)) continue;
        entries[i] = entries[--self->entries.count];
        --*counter_of(&self->suspects, listed);
        pack->outside--;
    }
}

// A gray object's members leave the scan with it, so none has to be kept.
static void detach_marked(packing *pack) {
    suspects *own = &pack->mutator->suspects;
    for (size_t i = 0; pack->marked; i++, pace_step(pack->mutator, &pack->pace, 1)) {
        object *it = pack->found.items[i];
        if (!is_marked(it)) continue;
        if (is_gray(it)) suspects_ungray(own, it);
        if (!is_owned(it) && it->kind->group != GROUP_NONE && suspects_include(own, it))
            suspects_strike(own, it);
        it->tag = TAG_COLLECTED;
        pack->marked--;
    }
}

static void seal(packing *pack, parcel *made) {
    mutator *self = pack->mutator;
    remove_listings(pack);
    detach_marked(pack);
    made->root = pack->found.items[0];
    made->root->count++;
    made->bytes = pack->bytes;
    made->shared_bytes = pack->shared_bytes;
    made->births = self->births;
    made->group_count = (uint32_t)tally_count(pack);
    for (size_t i = 0; i < made->group_count; i++) {
        const group_tally tally = tallies_of(pack)[i];
        made->groups[i] = (group_count){tally.group, tally.count};
        if (tally.unsuspected) suspects_unenrol(&self->suspects, tally.group, tally.unsuspected);
    }
    self->held_bytes -= (int64_t)pack->bytes;
    pacer_spend(self, pack->bytes);
}

// Until it is opened, its sender answers for it at the runtime's limit.
static void attribute(mutator *self, parcel *made) {
    const collector *gc = self->station->collector;
    made->sampled = collector_setting(&gc->hard_limit) &&
                    attribution_add(gc, self->payer.id, made, made->bytes);
}

static scy_status pack_walked(packing *pack, parcel **packed, scy_obstacle *why) {
    if (!is_isolated(pack)) return explain(pack, why);
    const size_t size = parcel_size(tally_count(pack));
    parcel *made = heap_allocate(&pack->mutator->station->cache, size_class_for(size), size);
    if (!made) return SCY_NO_MEMORY;
    seal(pack, made);
    attribute(pack->mutator, made);
    *packed = made;
    return SCY_OK;
}

static scy_status try_to_pack(mutator *self, object *root, parcel **packed, scy_obstacle *why) {
    void *found[FIRST_FOUND], *groups[FIRST_GROUPS * TALLY_WORDS];
    packing pack = {.mutator = self, .found = VECTOR_IN(found), .groups = VECTOR_IN(groups)};
    const scy_status status = walk(&pack, root) ? pack_walked(&pack, packed, why) : SCY_NO_MEMORY;
    if (status != SCY_OK) unmark(&pack);
    vector_destroy(&pack.found);
    vector_destroy(&pack.groups);
    return status;
}

// The holder may be on a dead cycle, and the answer must not depend on when the last scan was.
scy_status parcel_pack(mutator *self, object *root, parcel **packed, scy_obstacle *why) {
    if (mutator_is_lent(self, root)) return SCY_BORROWED;
    if (is_shared(root)) return refuse(why, SCY_ROOT_IS_SHARED, root, NULL);
    if (is_moving(root)) return refuse(why, SCY_ROOT_IS_MOVING, root, NULL);
    uncounted_count_all(self);
    scy_obstacle found = {0};
    scy_status status = try_to_pack(self, root, packed, &found);
    if (found.reason == SCY_HELD_BY_OBJECT && scan_has_work(self)) {
        scan_private_cycles(self);
        status = try_to_pack(self, root, packed, &found);
    }
    if (status == SCY_NO_MEMORY && limits_recover(self))
        status = try_to_pack(self, root, packed, &found);
    if (status == SCY_NOT_ISOLATED) *why = found;
    return status;
}
