#include "collectors/construct.h"

#include "collectors/climb.h"
#include "collectors/counting.h"
#include "collectors/pacer.h"
#include "runtime/report.h"

#include <scythe/objects.h>
#include <stdio.h>
#include <string.h>

enum { DETAIL_LIMIT = 256, WORD = sizeof(uint64_t), MOST_COPIED_BY_WORD = 64 };

void wrong_type(const object *holder, const kind_field *field, const object *value) {
    misuse("a store of the wrong type: %s.%s takes %s, not %s", type_name(holder),
           field->declared->name, field->target->type->name, type_name(value));
}

static SLOW_PATH scy_status find_kind(mutator *self, const scy_type *type, scy_shape shape,
                                      const kind **found) {
    scy_type_fault fault;
    const scy_status status =
        registry_resolve(&self->station->collector->types, type, found, &fault);
    if (status != SCY_OK) return status;
    return (*found)->shape == shape ? SCY_OK : SCY_INVALID_TYPE;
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

static void copy_or_zero(void *to, const void *from, size_t size) {
    if (from)
        memcpy(to, from, size);
    else
        memset(to, 0, size);
}

// The caller has just written `from` a word at a time, and a wider load of it would stall.
ALWAYS_INLINE void copy_struct(char *to, const char *from, size_t size) {
    if (UNLIKELY(!from || size % WORD || size > MOST_COPIED_BY_WORD)) {
        copy_or_zero(to, from, size);
        return;
    }
    for (size_t at = 0; at < size; at += WORD) {
        uint64_t word;
        memcpy(&word, from + at, WORD);
        __asm__("" : "+r"(word)); // keeps the loop from being vectorised
        memcpy(to + at, &word, WORD);
    }
}

ALWAYS_INLINE object *allocate(mutator *self, const kind *of, size_class which, size_t size) {
    if (!vector_reserve(&self->entries, 1)) return NULL;
    object *fresh = heap_allocate(&self->station->cache, which, size);
    if (UNLIKELY(!fresh)) return NULL;
    fresh->kind = of;
    fresh->count = 1;
    fresh->tag = self->owner_tag;
    return fresh;
}

ALWAYS_INLINE scy_status deliver(mutator *self, object *fresh, void **made) {
    mutator_list(self, fresh);
    counter_add(&self->station->counters.allocated, 1);
    *made = payload_of(fresh);
    pacer_poll(self);
    return SCY_OK;
}

static SLOW_PATH scy_status discard(mutator *self, object *fresh) {
    FOR_EACH_TARGET (member, fresh) release_now(self, member, BY_BELONGING);
    free_block(self->station, fresh);
    return SCY_NO_MEMORY;
}

// Counts the members of a new object, and lists it.
ALWAYS_INLINE scy_status adopt_members(mutator *self, object *fresh, slots all, void **made) {
    const uint32_t owned = self->owner_tag;
    uint32_t differences = 0; // between the members' tags and that of an object of this frame
    for (size_t i = 0; i < all.count; i++) {
        object *member = slot_target(slot_at(all, i));
        if (!member) continue;
        check_member(fresh, all.fields ? &all.fields[i] : fresh->kind->fields, member);
        differences |= member->tag ^ owned;
        retain(self->station, member);
    }
    if (differences & (TAG_COLLECTED | TAG_SHARED)) {
        if (!climb_to_private(self, fresh)) return discard(self, fresh);
    } else if (differences) {
        self->top->mixed = true;
    }
    return deliver(self, fresh, made);
}

ALWAYS_INLINE scy_status make_struct(mutator *self, const scy_type *type, const void *initial,
                                     void **made) {
    const kind *of = self->recent_kind;
    if (UNLIKELY(of->type != type)) {
        const kind *found = NULL;
        const scy_status status = find_kind(self, type, SCY_SHAPE_STRUCT, &found);
        if (status != SCY_OK) return status;
        of = self->recent_kind = found;
    }
    object *fresh = allocate(self, of, of->size_class, sizeof(object) + of->size);
    if (UNLIKELY(!fresh)) return SCY_NO_MEMORY;
    copy_struct(payload_of(fresh), initial, of->size);
    return adopt_members(
        self, fresh, (slots){payload_of(fresh), of->fields, initial ? of->field_count : 0}, made);
}

scy_status construct_struct(mutator *self, const scy_type *type, const void *initial, void **made) {
    return make_struct(self, type, initial, made);
}

void *construct_struct_or_fail(mutator *self, const scy_type *type, const void *initial) {
    void *made = NULL;
    const scy_status status = make_struct(self, type, initial, &made);
    if (UNLIKELY(status != SCY_OK)) construct_fail(self, status, type);
    return made;
}

// Makes a buffer or an array, both of which are a length and then `size` bytes of content.
static scy_status make_sequence(mutator *self, const scy_type *type, scy_shape shape, size_t length,
                                const void *initial, object **made) {
    const size_t item_size = shape == SCY_SHAPE_BYTES ? 1 : sizeof(void *);
    if (length > SCY_MAX_OBJECT_SIZE / item_size) return SCY_TOO_LARGE;
    const kind *of = NULL;
    const scy_status status = find_kind(self, type, shape, &of);
    if (status != SCY_OK) return status;
    const size_t size =
        shape == SCY_SHAPE_BYTES ? bytes_block_size(length) : array_block_size(length);
    const size_class which = size_class_for(size);
    if (!(*made = allocate(self, of, which, size))) return SCY_NO_MEMORY;
    scy_bytes *sequence = payload_of(*made);
    sequence->length = length;
    if (initial || which != CLASS_HUGE) copy_or_zero(sequence->data, initial, length * item_size);
    if (shape == SCY_SHAPE_BYTES) sequence->data[length] = 0;
    return SCY_OK;
}

scy_status construct_bytes(mutator *self, size_t length, const void *initial, void **made) {
    object *fresh = NULL;
    const scy_status status =
        make_sequence(self, &scy_bytes_type, SCY_SHAPE_BYTES, length, initial, &fresh);
    return status == SCY_OK ? deliver(self, fresh, made) : status;
}

scy_status construct_array(mutator *self, const scy_type *type, size_t length, const void *initial,
                           void **made) {
    object *fresh = NULL;
    const scy_status status = make_sequence(self, type, SCY_SHAPE_ARRAY, length, initial, &fresh);
    if (status != SCY_OK) return status;
    return initial ? adopt_members(self, fresh, slots_of(fresh), made) : deliver(self, fresh, made);
}
