#include "collectors/references/fields.h"

#include "collectors/counting/counting.h"
#include "collectors/counting/deferred.h"
#include "collectors/frames/climb.h"
#include "collectors/frames/construct.h"
#include "collectors/frames/frames.h"
#include "collectors/frames/sharing.h"
#include "collectors/moving/moving.h"
#include "collectors/state/debt.h"
#include "runtime/base/report.h"

void section_begin(mutator *self) {
    if (self->sections++ == 0) light_enter(self->station->reader);
}

void section_end(mutator *self) {
    if (self->sections == 0)
        misuse("scy_read_end found no read section to end (in frame %s)", self->top->name);
    if (--self->sections == 0) light_leave(self->station->reader);
}

typedef struct place {
    object *holder;
    slot *slot;
    const kind_field *field;
} place;

ALWAYS_INLINE place field_place(const object *holder, size_t offset) {
    if (LIKELY(offset % sizeof(slot) == 0 && offset / sizeof(slot) < SCY_QUICK_WORDS_)) {
        const kind_field *quick = holder->kind->quick_fields[offset / sizeof(slot)];
        if (LIKELY(quick))
            return (place){(object *)holder, (slot *)((char *)payload_of(holder) + offset), quick};
    }
    if (UNLIKELY(holder->kind->shape != SCY_SHAPE_STRUCT))
        misuse("%s is not a struct, and has no fields", type_name(holder));
    const kind_field *field = kind_field_at(holder->kind, offset);
    if (UNLIKELY(!field))
        misuse("the type %s declares no reference field at offset %zu", type_name(holder), offset);
    return (place){(object *)holder, (slot *)((char *)payload_of(holder) + offset), field};
}

ALWAYS_INLINE place item_place(const object *holder, size_t index) {
    if (UNLIKELY(holder->kind->shape != SCY_SHAPE_ARRAY))
        misuse("%s is not an array, and has no items", type_name(holder));
    scy_array *array = payload_of(holder);
    if (UNLIKELY(index >= array->length))
        misuse("index %zu is out of range: this %s has %zu items", index, type_name(holder),
               array->length);
    return (place){(object *)holder, &array->items[index], holder->kind->fields};
}

// The entry is reserved before the section begins, where that can still collect.
ALWAYS_INLINE void *load_shared(mutator *self, const slot *from) {
    mutator_reserve_entry(self);
    epoch_reader *reader = self->station->reader;
    light_enter(reader);
    object *target = slot_target(from);
    if (target) mutator_list(self, entry_for_shared(self, target, self->entries.count));
    light_leave(reader);
    pacer_poll(self);
    return target ? payload_of(target) : NULL;
}

// A lent holder cannot change, so what it refers to needs no listing.
ALWAYS_INLINE void *load(mutator *self, const object *holder, const slot *from) {
    if (is_shared(holder)) return load_shared(self, from);
    object *target = own_slot_target(from);
    if (LIKELY(scy_list_quickly_((scy_mutator_ *)self, *from))) return *from;
    if (target && is_shared(target)) return load_shared(self, from);
    if (target && !mutator_is_lent(self, target)) frame_keep(self, target);
    pacer_poll(self);
    return target ? payload_of(target) : NULL;
}

void check_writable(mutator *self, const object *holder) {
    if (holder->tag & TAG_FROZEN) mutator_fail(self, SCY_FROZEN, type_name(holder));
    if (mutator_is_lent(self, holder)) mutator_fail(self, SCY_BORROWED, type_name(holder));
}

static SLOW_PATH void check_unusual_store(mutator *self, const object *holder,
                                          const object *value) {
    check_writable(self, holder);
    if (value && mutator_is_lent(self, value)) mutator_fail(self, SCY_BORROWED, type_name(value));
    if (value && is_moving(value) && !is_moving(holder)) moving_member(holder, value);
}

ALWAYS_INLINE object *checked_value(mutator *self, place to, const void *payload) {
    if (UNLIKELY(!to.field->is_mutable))
        misuse("a store to %s.%s, which is immutable", type_name(to.holder),
               to.field->declared->name);
    object *value = payload ? checked_object(payload) : NULL;
    uint32_t unusual = (to.holder->tag ^ self->owner_tag) & (TAG_FROZEN | TAG_LEVEL);
    if (value) {
        check_member(to.holder, to.field, value);
        unusual |= ((value->tag ^ self->owner_tag) & TAG_LEVEL) |
                   (value->tag & ~to.holder->tag & TAG_MOVING);
    }
    if (UNLIKELY(unusual)) check_unusual_store(self, to.holder, value);
    return value;
}

// An owned holder can stay owned if the value is owned too, and will last as long. Otherwise both
// become collected.
static SLOW_PATH void reconcile(mutator *self, object *holder, object *value) {
    if (is_owned(holder) && is_owned(value) && tag_index(value) <= tag_index(holder)) {
        self->frames[tag_index(holder)].mixed = true;
        return;
    }
    if ((is_owned(holder) && !climb_to_private(self, holder)) ||
        (is_owned(value) &&
         !(is_inner_edge(holder, value) ? climb_to_private : climb_to_member)(self, value)))
        mutator_fail(self, SCY_NO_MEMORY, NULL);
}

// The common case of a release, with no cascade to set up. Returns false for any other.
ALWAYS_INLINE bool release_survivor(mutator *self, object *old) {
    if ((old->tag & (TAG_SHARED | TAG_GRAY)) || old->count == 1) return false;
    old->count--;
    if (!is_owned(old) && old->kind->group != GROUP_NONE) suspects_add(&self->suspects, old);
    return true;
}

ALWAYS_INLINE void store_unshared(mutator *self, place to, object *value) {
    if (is_moving(to.holder)) {
        space_store(self, to.holder, to.slot, value);
    } else {
        if (value) {
            if (value->tag != to.holder->tag && (is_owned(value) || is_owned(to.holder)))
                reconcile(self, to.holder, value);
            retain(self, value);
            if (UNLIKELY(is_gray(to.holder))) suspects_add(&self->suspects, to.holder);
            if (is_shared(value)) pacer_charge_member(self, value);
        }
        object *old = slot_target(to.slot);
        *to.slot = value ? payload_of(value) : NULL;
        if (old && !release_survivor(self, old)) release_now(self, old, BY_BELONGING);
    }
    pacer_poll(self);
}

// Makes room to defer a decrement, and gives `value` the count for an edge from a shared holder.
// Sharing it may pause, so that comes first. Returns its table if the edge is inner.
static table *prepare_store(mutator *self, const object *holder, object *value) {
    const bool fresh = value && !is_shared(value);
    const scy_status status = fresh ? share_object(self, value) : SCY_OK;
    if (status != SCY_OK) mutator_fail(self, status, NULL);
    if (!deferred_reserve(self->station) &&
        !(limits_recover(self) && deferred_reserve(self->station))) {
        if (fresh) release_now(self, value, BY_LISTING);
        mutator_fail(self, SCY_NO_MEMORY, NULL);
    }
    if (!value) return NULL;
    station *at = self->station;
    if (!is_inner_edge(holder, value)) {
        if (!fresh) retain_shared(at, value);
        return NULL;
    }
    table *target = table_of(at, value);
    table_record_holder(at, target, holder->table);
    if (fresh)
        table_root_to_edge(at, target);
    else
        table_add_edge(target);
    return target;
}

// The edge that was overwritten keeps its count until it is queued here, so it can be looked at.
static void defer_release(mutator *self, const object *holder, object *old) {
    if (is_inner_edge(holder, old))
        deferred_release_edge(self->station, old->table, holder->table);
    else
        deferred_release(self->station, old);
    pacer_spend(self, PACER_POSTING_BYTES);
}

// Stores unconditionally if `expected` is NULL. Returns whether it stored.
static bool store_shared(mutator *self, const object *holder, slot *to, const void **expected,
                         object *value) {
    const void *seen = __atomic_load_n(to, __ATOMIC_RELAXED);
    if (seen) __builtin_prefetch(object_of(seen));
    table *target = prepare_store(self, holder, value);
    void *payload = value ? payload_of(value) : NULL,
         *dropped = expected ? (void *)*expected : NULL;
    bool stored = true;
    if (expected)
        stored = __atomic_compare_exchange_n(to, &dropped, payload, false, __ATOMIC_SEQ_CST,
                                             __ATOMIC_SEQ_CST);
    else
        dropped = __atomic_exchange_n(to, payload, __ATOMIC_SEQ_CST);
    if (!stored) dropped = payload;
    if (target) table_shade(self->station, target);
    if (dropped) defer_release(self, holder, object_of(dropped));
    pacer_poll(self);
    return stored;
}

ALWAYS_INLINE void store(mutator *self, place to, const void *payload) {
    object *value = checked_value(self, to, payload);
    if (!is_shared(to.holder)) {
        store_unshared(self, to, value);
        return;
    }
    prefetch_to_write(to.slot);
    if (__atomic_load_n(to.slot, __ATOMIC_SEQ_CST) != payload)
        store_shared(self, to.holder, to.slot, NULL, value);
    else
        pacer_poll(self);
}

ALWAYS_INLINE bool compare_and_store(mutator *self, place to, const void *expected,
                                     const void *payload) {
    object *value = checked_value(self, to, payload);
    if (__atomic_load_n(to.slot, __ATOMIC_ACQUIRE) != expected) {
        pacer_poll(self);
        return false;
    }
    if (is_shared(to.holder)) return store_shared(self, to.holder, to.slot, &expected, value);
    store_unshared(self, to, value);
    return true;
}

void *field_get(mutator *self, const object *holder, size_t offset) {
    return load(self, holder, field_place(holder, offset).slot);
}

void field_set(mutator *self, object *holder, size_t offset, const void *value) {
    store(self, field_place(holder, offset), value);
}

bool field_compare_and_set(mutator *self, object *holder, size_t offset, const void *expected,
                           const void *value) {
    return compare_and_store(self, field_place(holder, offset), expected, value);
}

void *item_get(mutator *self, const object *array, size_t index) {
    return load(self, array, item_place(array, index).slot);
}

void item_set(mutator *self, object *array, size_t index, const void *value) {
    store(self, item_place(array, index), value);
}

bool item_compare_and_set(mutator *self, object *array, size_t index, const void *expected,
                          const void *value) {
    return compare_and_store(self, item_place(array, index), expected, value);
}
