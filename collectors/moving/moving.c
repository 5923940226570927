#include "collectors/moving/moving.h"

#include "collectors/counting/counting.h"
#include "collectors/frames/climb.h"
#include "collectors/frames/construct.h"
#include "collectors/moving/semispace.h"
#include "collectors/state/arrays.h"
#include "collectors/state/safepoint.h"

#include <scythe/objects.h>

static SLOW_PATH space *create_space(mutator *self) {
    space *fresh = os_allocate(sizeof *fresh);
    if (!fresh && limits_recover(self)) fresh = os_allocate(sizeof *fresh);
    if (!fresh) mutator_fail(self, SCY_NO_MEMORY, NULL);
    fresh->wants_major = true;
    self->space = fresh;
    return fresh;
}

ALWAYS_INLINE space *space_of(mutator *self) {
    return LIKELY(self->space) ? self->space : create_space(self);
}

void space_destroy(mutator *self) {
    if (!self->space) return;
    semispace_abandon(self);
    vector_destroy(&self->space->roots);
    vector_destroy(&self->space->dirty);
    vector_destroy(&self->space->remembered);
    os_free(self->space);
    self->space = NULL;
}

static void reserve_or_fail(mutator *self, vector *array, size_t extra) {
    if (UNLIKELY(array->capacity - array->count < extra) && !arrays_insist(self, array, extra))
        mutator_fail(self, SCY_NO_MEMORY, NULL);
}

static void push_or_fail(mutator *self, vector *array, object *holder) {
    reserve_or_fail(self, array, 1);
    array->items[array->count++] = holder;
}

// The caller has made room.
static size_t push_root(mutator *self, void *address) {
    vector *roots = &self->space->roots;
    const size_t count = roots->count;
    roots->items[count] = address;
    roots->items[count + 1] =
        (void *)(uintptr_t)self->owner_tag; // NOLINT(performance-no-int-to-ptr)
    roots->count = count + 2;
    return count / 2;
}

size_t space_add_root(mutator *self, void *address) {
    vector *roots = &space_of(self)->roots;
    const scy_status status =
        roots->capacity - roots->count < 2 ? arrays_grow(self, roots, 2) : SCY_OK;
    if (status != SCY_OK) mutator_fail(self, status, NULL);
    return push_root(self, address);
}

void space_trim_roots(mutator *self, size_t count) {
    if (self->space && count < self->space->roots.count / 2) self->space->roots.count = 2 * count;
}

void space_collect(mutator *self) {
    if (self->space) semispace_flip(self, true);
}

void space_hasten(mutator *self) {
    space *own = self->space;
    if (!own) return;
    own->wants_major = true;
    own->young.limit = own->young.next;
    own->young_capacity = 0;
}

// Dead moving objects may hold any amount through their ordinary members. So a major collection is
// due once such memory has grown by more than the collection costs.
static bool may_hoard(mutator *self, const object *member) {
    enum { SHARED_ALLOWANCE = 4 << 20 }; // as the count includes what all other mutators share
    space *own = self->space;
    if (is_shared(member))
        return counter_read(&self->station->collector->shared_bytes) - own->shared_then >
               own->old_capacity + SHARED_ALLOWANCE;
    const size_t ordinary = space_ordinary_bytes(self);
    if (ordinary < own->least_ordinary) own->least_ordinary = ordinary;
    return ordinary - own->least_ordinary > own->old_capacity;
}

// Counts an ordinary object that a moving one is about to refer to.
static SLOW_PATH void adopt(mutator *self, object *holder, object *member) {
    if (mutator_is_lent(self, member)) mutator_fail(self, SCY_BORROWED, type_name(member));
    if (is_owned(member) && !climb_to_private(self, member))
        mutator_fail(self, SCY_NO_MEMORY, NULL);
    if (!(holder->tag & TAG_REMEMBERED)) push_or_fail(self, &self->space->remembered, holder);
    holder->tag |= TAG_REMEMBERED;
    retain(self, member);
    if (may_hoard(self, member)) space_hasten(self);
}

ALWAYS_INLINE bool is_neighbour(const object *holder, const object *other) {
    return !((holder->tag ^ other->tag) & (TAG_MOVING | TAG_LEVEL));
}

void space_store(mutator *self, object *holder, slot *place, object *value) {
    if (value && !is_neighbour(holder, value)) adopt(self, holder, value);
    if (value && (holder->tag & (TAG_OLD | TAG_DIRTY)) == TAG_OLD &&
        (value->tag & (TAG_MOVING | TAG_OLD)) == TAG_MOVING) {
        push_or_fail(self, &self->space->dirty, holder);
        holder->tag |= TAG_DIRTY;
    }
    object *old = slot_target(place);
    *place = value ? payload_of(value) : NULL;
    if (old && !is_moving(old)) release_now(self, old, BY_BELONGING);
}

// The slots are emptied and filled one by one, so that a failure finds only counted members.
static SLOW_PATH void adopt_members(mutator *self, object *fresh, slots all, size_t first,
                                    const char *initial) {
    const size_t skipped = fresh->kind->shape == SCY_SHAPE_ARRAY ? offsetof(scy_array, items) : 0;
    for (size_t i = first; i < all.count; i++) *slot_at(all, i) = NULL;
    for (size_t i = first; i < all.count; i++) {
        const void *value =
            *(const slot *)(initial + ((char *)slot_at(all, i) - (char *)payload_of(fresh)) -
                            skipped);
        if (!value) continue;
        check_member(fresh, field_of_slot(fresh, i), checked_object(value));
        space_store(self, fresh, slot_at(all, i), object_of(value));
    }
}

ALWAYS_INLINE void check_members(mutator *self, object *fresh, slots all, const void *initial) {
    for (size_t i = 0; i < all.count; i++) {
        const void *value = *slot_at(all, i);
        if (!value) continue;
        if (UNLIKELY(!is_neighbour(fresh, checked_object(value)))) {
            adopt_members(self, fresh, all, i, initial);
            return;
        }
        check_member(fresh, field_of_slot(fresh, i), object_of(value));
    }
}

// The limits must also leave room to copy everything.
static bool has_room(mutator *self, size_t size) {
    return limits_admit(self, space_bytes(self->space) + 2 * size) == SCY_OK;
}

static void require_room(mutator *self, size_t size) {
    const scy_status status = limits_admit(self, space_bytes(self->space) + 2 * size);
    if (status != SCY_OK) mutator_fail(self, status, NULL);
}

// Whether a large object could fit, were all the moving objects dead.
static bool could_have_room(mutator *self, size_t size) {
    if (limits_rule_out(self, 2 * size)) return false;
    const space *own = self->space;
    return own->remembered.count || limits_admit(self, 2 * size - space_bytes(own)) == SCY_OK;
}

// An object with no first value refers to nothing, so the collection can come before it.
static object *allocate_after_collecting(mutator *self, size_t size) {
    semispace_flip(self, true);
    require_room(self, size);
    return semispace_allocate(self, &self->space->young, size);
}

// Where the space is full, the new object is made beyond its capacity, and is a root of the
// collection that follows. That is why the references in its first value need no roots.
static SLOW_PATH object *allocate_slowly(mutator *self, size_t size, bool blank, bool *collect) {
    space *own = self->space;
    pacer_check(self);
    const bool admitted = has_room(self, size),
               pressed = !admitted || self->station->collector->move_always;
    if (!admitted && !blank && size > space_bytes(own) && !could_have_room(self, size))
        mutator_fail(self, SCY_OVER_LIMIT, NULL);
    own->wants_major |= pressed;
    *collect = pressed || own->young.bytes + size > own->young_capacity;
    object *fresh = admitted || !blank ? semispace_allocate(self, &own->young, size) : NULL;
    if (!fresh && blank) {
        fresh = allocate_after_collecting(self, size);
        *collect = false;
    }
    if (!fresh) mutator_fail(self, SCY_NO_MEMORY, NULL);
    return fresh;
}

static SLOW_PATH void *collect_around(mutator *self, void *newest) {
    reserve_or_fail(self, &self->space->roots, 2);
    const size_t count = push_root(self, &newest);
    const bool major = self->space->wants_major;
    semispace_flip(self, major);
    if (!major && !has_room(self, 0)) semispace_flip(self, true);
    space_trim_roots(self, count);
    require_room(self, 0);
    return newest;
}

ALWAYS_INLINE object *allocate(mutator *self, const kind *of, size_t block_size, bool blank,
                               bool *collect) {
    space *own = space_of(self);
    const size_t size = round_up(block_size, sizeof(object));
    const bool fits = (size_t)(own->young.limit - own->young.next) >= size &&
                      !station_least_fuel(self->station) && !self->station->collector->move_always;
    object *fresh = LIKELY(fits) ? semispace_allocate(self, &own->young, size)
                                 : allocate_slowly(self, size, blank, collect);
    fresh->kind = of;
    fresh->count = 0;
    fresh->tag = TAG_MOVING | (self->owner_tag & TAG_LEVEL);
    counter_add(&self->station->allocated, 1);
    return fresh;
}

void *space_new_struct(mutator *self, const scy_type *type, const void *initial) {
    const kind *of = NULL;
    const scy_status status = find_kind(self, type, SCY_SHAPE_STRUCT, &of);
    if (UNLIKELY(status != SCY_OK)) construct_fail(self, status, type);
    if (UNLIKELY(of->finalize))
        mutator_fail(self, SCY_INVALID_TYPE, "a moving object cannot have a finalizer");
    bool collect = false;
    object *fresh = allocate(self, of, of->block_size, !initial, &collect);
    copy_or_zero(payload_of(fresh), initial, of->size);
    if (initial) check_members(self, fresh, slots_of(fresh), initial);
    return UNLIKELY(collect) ? collect_around(self, payload_of(fresh)) : payload_of(fresh);
}

void *space_new_sequence(mutator *self, const scy_type *type, scy_shape shape, size_t length,
                         const void *initial) {
    const kind *of = NULL;
    size_t size = 0;
    const scy_status status = plan_sequence(self, type, shape, length, &of, &size);
    if (status != SCY_OK) construct_fail(self, status, type);
    bool collect = false;
    object *fresh = allocate(self, of, size, !initial, &collect);
    fill_sequence(fresh, length, initial, false);
    if (initial) check_members(self, fresh, slots_of(fresh), initial);
    return collect ? collect_around(self, payload_of(fresh)) : payload_of(fresh);
}
