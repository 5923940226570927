#include "shadow.h"

#include <inttypes.h>

enum { ID_BITS = 16, INDEX_SIZE = 4 * MOST_OBJECTS };

shadow_id shadow_reserve(shadow *all) {
    shadow_id count = atomic_load_explicit(&all->count, memory_order_relaxed);
    while (count + 1 < MOST_OBJECTS)
        if (atomic_compare_exchange_weak_explicit(&all->count, &count, count + 1,
                                                  memory_order_relaxed, memory_order_relaxed))
            return count + 1;
    return 0;
}

// The shadow is all relaxed, so that it orders nothing that the runtime should have ordered.
static _Atomic uint64_t *place_of(const shadow *all, const void *address) {
    for (size_t i = (uintptr_t)address / 16 * 2654435761U;; i++) {
        const _Atomic uint64_t *place = &all->index[i % INDEX_SIZE];
        const uint64_t entry = atomic_load_explicit(place, memory_order_relaxed);
        if (!entry || entry >> ID_BITS == (uintptr_t)address) return (_Atomic uint64_t *)place;
    }
}

void shadow_add(shadow *all, shadow_id id, void *address, void *const members[FIELDS]) {
    shadow_object *added = &all->objects[id];
    added->address = address;
    added->type = scy_type_of(address);
    for (size_t i = 0; i < FIELDS; i++)
        atomic_store_explicit(&added->fields[i], shadow_find(all, members[i]),
                              memory_order_relaxed);
    for (;;) {
        _Atomic uint64_t *place = place_of(all, address);
        uint64_t seen = atomic_load_explicit(place, memory_order_relaxed);
        if ((!seen || seen >> ID_BITS == (uintptr_t)address) &&
            atomic_compare_exchange_strong_explicit(place, &seen,
                                                    (uintptr_t)address << ID_BITS | id,
                                                    memory_order_relaxed, memory_order_relaxed))
            return;
    }
}

shadow_id shadow_find(const shadow *all, const void *address) {
    if (!address) return 0;
    const shadow_id id =
        atomic_load_explicit(place_of(all, address), memory_order_relaxed) % (1U << ID_BITS);
    const shadow_object *found = &all->objects[id];
    if (!id || scy_type_of(address) != found->type ||
        atomic_load_explicit(&found->deaths, memory_order_relaxed) ||
        (found->type->shape == SCY_SHAPE_STRUCT && ((const thing *)address)->id != id))
        fail("object %" PRIu32 " was freed while it was reachable", id);
    return id;
}

const scy_field *field_of(const scy_type *type, size_t index) {
    return type->shape == SCY_SHAPE_ARRAY ? type->fields
           : index < type->field_count    ? &type->fields[index]
                                          : NULL;
}

void **slot_of(void *object, size_t index) {
    return scy_type_of(object)->shape == SCY_SHAPE_ARRAY ? &((scy_array *)object)->items[index]
                                                         : &((thing *)object)->fields[index];
}

static void find_reachable(shadow *all) {
    shadow_id queue[MOST_OBJECTS];
    size_t count = 0;
    for (shadow_id id = 1; id <= all->count; id++) {
        all->objects[id].belongings = 0;
        if ((all->objects[id].reachable = all->objects[id].roots)) queue[count++] = id;
    }
    for (size_t next = 0; next < count; next++) {
        for (size_t i = 0; i < FIELDS; i++) {
            const shadow_id id = all->objects[queue[next]].fields[i];
            if (!id) continue;
            all->objects[id].belongings++;
            if (!all->objects[id].reachable) queue[count++] = id;
            all->objects[id].reachable = true;
        }
    }
}

static void compare_reachable(scy_process *self, const shadow *all, shadow_id id) {
    const shadow_object *it = &all->objects[id];
    EXPECT(shadow_find(all, it->address) == id);
    for (size_t i = 0; i < FIELDS; i++)
        if (field_of(it->type, i) &&
            *slot_of(it->address, i) != all->objects[it->fields[i]].address)
            fail("field %zu of object %" PRIu32 " changed by itself", i, id);
    const size_t counter = scy_inspect(self, it->address).counter,
                 expected = (size_t)it->roots + it->belongings;
    if (counter != expected)
        fail("object %" PRIu32 " has a counter of %zu, not %zu", id, counter, expected);
}

void shadow_compare(scy_process *self, shadow *all) {
    find_reachable(all);
    uint64_t live = 0;
    for (shadow_id id = 1; id <= all->count; id++) {
        const shadow_object *it = &all->objects[id];
        if (it->reachable) compare_reachable(self, all, id);
        if (!it->reachable && it->type->finalize && it->deaths != 1)
            fail("dead object %" PRIu32 " was finalized %d times", id, (int)it->deaths);
        live += (uint64_t)it->reachable + (it->has_cell && (it->reachable || it->weak_handles));
    }
    const uint64_t actual = statistics_now(self).live;
    if (actual != live)
        fail("%" PRIu64 " objects are live, where %" PRIu64 " are reachable", actual, live);
}
