// Compares the heap with the shadow, while nothing changes either.
#include "shadow.h"

#include <inttypes.h>
#include <stdlib.h>

static void find_reachable(shadow *all) {
    shadow_id *queue = malloc(all->capacity * sizeof *queue);
    EXPECT(queue);
    size_t count = 0;
    for (shadow_id id = 1; id <= LOAD(all->count); id++) {
        shadow_object *it = &all->objects[id];
        it->belongings = 0;
        it->reachable = LOAD(it->roots);
        if (it->reachable) queue[count++] = id;
    }
    for (size_t next = 0; next < count; next++) {
        const scy_type *type = all->objects[queue[next]].type;
        for (size_t i = 0; i < width_of(type); i++) {
            const shadow_id id = LOAD(shadow_slots(all, queue[next])[i]);
            if (!id) continue;
            shadow_object *member = &all->objects[id];
            member->belongings++;
            if (!member->reachable) queue[count++] = id;
            member->reachable = true;
        }
    }
    free(queue);
}

// Only a process that holds a list or a map may read it, so the actors compare their items.
static void compare_fields(const shadow *all, shadow_id id) {
    const shadow_object *it = &all->objects[id];
    for (size_t i = 0; i < FIELDS && !is_collection(it->type); i++)
        if (field_of(it->type, i) &&
            *slot_of(it->address, i) != all->objects[LOAD(shadow_slots(all, id)[i])].address)
            fail("field %zu of object %" PRIu32 " changed by itself", i, id);
}

static void compare_counter(scy_process *self, const shadow *all, shadow_id id) {
    const shadow_object *it = &all->objects[id];
    const size_t counter = scy_inspect(self, it->address).counter;
    const size_t expected = (size_t)LOAD(it->roots) + it->belongings;
    if (counter != expected)
        fail("object %" PRIu32 " has a counter of %zu, not %zu", id, counter, expected);
}

// A list or a map is made of objects that the shadow doesn't know.
static void compare_live(scy_process *self, const shadow *all) {
    uint64_t known = 0;
    bool knows_all = true;
    for (shadow_id id = 1; id <= LOAD(all->count); id++) {
        const shadow_object *it = &all->objects[id];
        known += it->reachable;
        known += LOAD(it->has_cell) && (it->reachable || LOAD(it->weak_handles));
        if (it->reachable && is_collection(it->type)) knows_all = false;
    }
    const uint64_t live = statistics_now(self).live;
    if (live < known || (knows_all && live > known))
        fail("%" PRIu64 " objects are live, where %" PRIu64 " are reachable", live, known);
}

void shadow_compare(scy_process *self, shadow *all) {
    find_reachable(all);
    for (shadow_id id = 1; id <= LOAD(all->count); id++) {
        const shadow_object *it = &all->objects[id];
        if (it->reachable) {
            EXPECT(shadow_find(all, it->address) == id);
            compare_fields(all, id);
            compare_counter(self, all, id);
        } else if (it->type && it->type->finalize && !LOAD(it->ended)) {
            fail("dead object %" PRIu32 " was not finalized", id);
        }
    }
    compare_live(self, all);
    shadow_check_order(all);
}
