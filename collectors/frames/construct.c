#include "collectors/frames/construct.h"

#include "collectors/counting/counting.h"
#include "collectors/frames/climb.h"
#include "collectors/state/safepoint.h"
#include "runtime/base/report.h"

#include <scythe/objects.h>
#include <stdio.h>

enum { DETAIL_LIMIT = 256 };

void wrong_type(const object *holder, const kind_field *field, const object *value) {
    misuse("a store of the wrong type: %s.%s takes %s, not %s", type_name(holder),
           field->declared->name, field->target->type->name, type_name(value));
}

void moving_member(const object *holder, const object *value) {
    misuse("a moving %s cannot be stored in an ordinary %s; use scy_copy_out", type_name(value),
           type_name(holder));
}

static SLOW_PATH scy_status resolve_again(mutator *self, const scy_type *type, const kind **known) {
    scy_type_fault fault;
    return limits_recover(self)
               ? registry_resolve(&self->station->collector->types, type, known, &fault)
               : SCY_NO_MEMORY;
}

scy_status find_kind(mutator *self, const scy_type *type, scy_shape shape, const kind **found) {
    const size_t index = scy_recent_index_(type);
    const bool is_quick = shape == SCY_SHAPE_STRUCT && self->layout;
    if (is_quick && self->station->recent_kinds[index]->type == type) {
        *found = self->station->recent_kinds[index];
        return SCY_OK;
    }
    registry *types = &self->station->collector->types;
    scy_type_fault fault;
    *found = kind_map_find(&types->map, type);
    scy_status status = LIKELY(*found) ? SCY_OK : registry_resolve(types, type, found, &fault);
    if (UNLIKELY(status == SCY_NO_MEMORY)) status = resolve_again(self, type, found);
    if (status != SCY_OK) return status;
    if ((*found)->shape != shape) return SCY_INVALID_TYPE;
    if (is_quick && !(*found)->finalize) self->station->recent_kinds[index] = *found;
    return SCY_OK;
}

void construct_fail(mutator *self, scy_status reason, const scy_type *type) {
    if (reason != SCY_INVALID_TYPE) mutator_fail(self, reason, NULL);
    const kind *unused = NULL;
    scy_type_fault fault = {0};
    if (registry_resolve(&self->station->collector->types, type, &unused, &fault) !=
        SCY_INVALID_TYPE)
        fault =
            (scy_type_fault){.type = type, .problem = "this call makes objects of another shape"};
    const char *field = fault.field ? fault.field->name : NULL;
    char detail[DETAIL_LIMIT];
    (void)snprintf(detail, sizeof detail, "%s%s%s: %s",
                   fault.type && fault.type->name ? fault.type->name : "(unnamed)",
                   field ? "." : "", field ? field : "", fault.problem);
    mutator_fail(self, reason, detail);
}

void copy_or_zero(void *to, const void *from, size_t size) {
    if (from)
        memcpy(to, from, size);
    else
        memset(to, 0, size);
}

ALWAYS_INLINE scy_status allocate(mutator *self, const kind *of, size_class which, size_t size,
                                  object **made) {
    scy_status status = mutator_heed_kill(self, mutator_try_reserve_entry(self));
    if (LIKELY(status == SCY_OK)) status = limits_charge(self, size);
    if (UNLIKELY(status != SCY_OK)) return status;
    object *fresh = limits_take_block(self, which, size);
    if (UNLIKELY(!fresh)) {
        self->held_bytes -= (int64_t)size;
        return SCY_NO_MEMORY;
    }
    fresh->kind = of;
    fresh->count = 1;
    fresh->tag = self->owner_tag;
    *made = fresh;
    return SCY_OK;
}

ALWAYS_INLINE scy_status deliver(mutator *self, object *fresh, void **made) {
    mutator_list(self, fresh);
    counter_add(&self->station->allocated, 1);
    *made = payload_of(fresh);
    return SCY_OK;
}

// Undoes a new object whose first `counted` slots have been counted.
static SLOW_PATH scy_status discard(mutator *self, object *fresh, size_t counted, scy_status why) {
    for (size_t i = 0; i < counted; i++) {
        object *member = slot_target(slot_at(slots_of(fresh), i));
        if (member) release_now(self, member, BY_BELONGING);
    }
    self->held_bytes -= (int64_t)object_size(fresh);
    free_block(self->station, fresh, self->top->name);
    return why;
}

// Counts the members of a new object, and lists it.
ALWAYS_INLINE scy_status adopt_members(mutator *self, object *fresh, slots all, void **made) {
    const uint32_t owned = self->owner_tag;
    uint32_t differences = 0; // between the members' tags and that of an object of this frame
    for (size_t i = 0; i < all.count; i++) {
        if (!*slot_at(all, i)) continue;
        object *member = checked_object(*slot_at(all, i));
        check_member(fresh, field_of_slot(fresh, i), member);
        const uint32_t difference = member->tag ^ owned;
        differences |= difference;
        if (LIKELY(!(difference & (TAG_SHARED | TAG_MOVING | TAG_LEVEL))))
            retain_unshared(self, member);
        else if (is_shared(member))
            retain_shared(self->station, member);
        else if (difference & TAG_LEVEL)
            return discard(self, fresh, i, SCY_BORROWED);
        else
            moving_member(fresh, member);
    }
    if (differences & (TAG_COLLECTED | TAG_SHARED)) {
        if (!climb_to_private(self, fresh)) return discard(self, fresh, all.count, SCY_NO_MEMORY);
    } else if (differences) {
        self->top->mixed = true;
    }
    return deliver(self, fresh, made);
}

scy_status construct_struct(mutator *self, const scy_type *type, const void *initial, void **made) {
    const kind *of = NULL;
    object *fresh = NULL;
    scy_status status = find_kind(self, type, SCY_SHAPE_STRUCT, &of);
    if (status != SCY_OK ||
        (status = allocate(self, of, of->size_class, of->block_size, &fresh)) != SCY_OK)
        return status;
    if (of->finalize) {
        atomic_init(external_bytes_of(fresh), 0);
        trailer_of(fresh)->birth = self->births++;
        self->top->mixed = self->top->has_finalizers = true;
    }
    copy_or_zero(payload_of(fresh), initial, of->size);
    return adopt_members(self, fresh, slots_of(fresh), made);
}

void *construct_struct_or_fail(mutator *self, const scy_type *type, const void *initial) {
    void *made = NULL;
    const scy_status status = construct_struct(self, type, initial, &made);
    if (status != SCY_OK) construct_fail(self, status, type);
    return made;
}

static size_t item_size(scy_shape shape) { return shape == SCY_SHAPE_BYTES ? 1 : sizeof(void *); }

scy_status plan_sequence(mutator *self, const scy_type *type, scy_shape shape, size_t length,
                         const kind **found, size_t *block_size) {
    if (length > SCY_MAX_OBJECT_SIZE / item_size(shape)) return SCY_TOO_LARGE;
    *block_size = shape == SCY_SHAPE_BYTES ? bytes_block_size(length) : array_block_size(length);
    return find_kind(self, type, shape, found);
}

void fill_sequence(object *fresh, size_t length, const void *initial, bool zeroed) {
    scy_bytes *sequence = payload_of(fresh);
    sequence->length = length;
    if (initial || !zeroed)
        copy_or_zero(sequence->data, initial, length * item_size(fresh->kind->shape));
    if (fresh->kind->shape == SCY_SHAPE_BYTES) sequence->data[length] = 0;
}

scy_status construct_sequence(mutator *self, const scy_type *type, scy_shape shape, size_t length,
                              const void *initial, void **made) {
    const kind *of = NULL;
    size_t size = 0;
    object *fresh = NULL;
    scy_status status = plan_sequence(self, type, shape, length, &of, &size);
    if (status != SCY_OK ||
        (status = allocate(self, of, size_class_for(size), size, &fresh)) != SCY_OK)
        return status;
    fill_sequence(fresh, length, initial, size_class_for(size) == CLASS_HUGE);
    return initial ? adopt_members(self, fresh, slots_of(fresh), made) : deliver(self, fresh, made);
}

void *construct_sequence_or_fail(mutator *self, const scy_type *type, scy_shape shape,
                                 size_t length, const void *initial) {
    void *made = NULL;
    const scy_status status = construct_sequence(self, type, shape, length, initial, &made);
    if (status != SCY_OK) construct_fail(self, status, type);
    return made;
}

void *construct_of_kind(mutator *self, const kind *of, size_t length, bool cleared) {
    if (length > SCY_MAX_OBJECT_SIZE) mutator_fail(self, SCY_TOO_LARGE, NULL);
    const size_t size = of->block_size + length * of->item_size;
    object *fresh = NULL;
    const scy_status status = allocate(self, of, size_class_for(size), size, &fresh);
    if (status != SCY_OK) mutator_fail(self, status, NULL);
    fill_sequence(fresh, length, NULL, !cleared || size_class_for(size) == CLASS_HUGE);
    void *made = NULL;
    deliver(self, fresh, &made);
    return made;
}
