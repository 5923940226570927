#include "shadow.h"

#include <inttypes.h>
#include <stdlib.h>

enum { PLACES_PER_ID = 2 }; // keeps the index at most half full

void shadow_init(shadow *all, shadow_id capacity) {
    *all = (shadow){.capacity = capacity,
                    .objects = calloc(capacity, sizeof *all->objects),
                    .slots = calloc(capacity, FIELDS * sizeof *all->slots),
                    .index = calloc(capacity, PLACES_PER_ID * sizeof *all->index)};
    EXPECT(capacity <= 1U << ID_BITS && all->objects && all->slots && all->index);
}

void shadow_destroy(shadow *all) {
    free(all->objects);
    free((void *)all->slots);
    free((void *)all->index);
}

shadow_id shadow_reserve(shadow *all, uint32_t count, uint32_t spare) {
    shadow_id used = LOAD(all->count);
    while (used + count + spare < all->capacity)
        if (atomic_compare_exchange_weak_explicit(&all->count, &used, used + count,
                                                  memory_order_relaxed, memory_order_relaxed))
            return used + 1;
    return 0;
}

static _Atomic uint64_t *place_of(const shadow *all, const void *address) {
    for (size_t i = (uintptr_t)address / 16 * 2654435761U >> 16;; i++) {
        _Atomic uint64_t *place = &all->index[i % ((size_t)PLACES_PER_ID * all->capacity)];
        const uint64_t entry = LOAD(*place);
        if (!entry || entry >> ID_BITS == (uintptr_t)address) return place;
    }
}

static shadow_id newest_id_at(const shadow *all, const void *address) {
    return LOAD(*place_of(all, address)) % (1U << ID_BITS);
}

void shadow_add(shadow *all, shadow_id id, void *address, void *const members[FIELDS]) {
    shadow_object *added = &all->objects[id];
    added->address = address;
    added->type = scy_type_of(address);
    for (size_t i = 0; i < FIELDS; i++)
        STORE(shadow_slots(all, id)[i], shadow_find(all, members[i]));
    for (;;) {
        _Atomic uint64_t *place = place_of(all, address);
        uint64_t seen = LOAD(*place);
        if ((!seen || seen >> ID_BITS == (uintptr_t)address) &&
            atomic_compare_exchange_strong_explicit(place, &seen,
                                                    (uintptr_t)address << ID_BITS | id,
                                                    memory_order_relaxed, memory_order_relaxed))
            return;
    }
}

bool shadow_is_intact(const shadow *all, shadow_id id) {
    const shadow_object *it = &all->objects[id];
    if (newest_id_at(all, it->address) != id) return false;
    if (form_of(it->type) == FORM_THING && ((const thing *)it->address)->id != id) return false;
    return scy_type_of(it->address) == it->type;
}

shadow_id shadow_find(const shadow *all, const void *address) {
    if (!address) return 0;
    const shadow_id id = newest_id_at(all, address);
    if (!id || LOAD(all->objects[id].began) || !shadow_is_intact(all, id))
        fail("object %" PRIu32 " was freed while it was reachable", id);
    return id;
}

form form_of(const scy_type *type) {
    if (type == &scy_list_type) return FORM_LIST;
    if (type == &scy_map_type) return FORM_MAP;
    return type->shape == SCY_SHAPE_ARRAY ? FORM_ARRAY : FORM_THING;
}

bool is_collection(const scy_type *type) {
    return form_of(type) == FORM_LIST || form_of(type) == FORM_MAP;
}

uint32_t width_of(const scy_type *type) { return is_collection(type) ? ITEMS : FIELDS; }

const scy_field *field_of(const scy_type *type, size_t index) {
    if (is_collection(type)) return scy_array_type.fields; // mutable, and of any type
    if (form_of(type) == FORM_ARRAY) return type->fields;
    return index < type->field_count ? &type->fields[index] : NULL;
}

void **slot_of(void *object, size_t index) {
    return scy_type_of(object)->shape == SCY_SHAPE_ARRAY ? &((scy_array *)object)->items[index]
                                                         : &((thing *)object)->fields[index];
}
