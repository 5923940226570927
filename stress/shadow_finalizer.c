// The oracle's finalizer, which checks what it can see and notes when it ran.
//
// A dying object may reach live ones that other processes are writing, and a finalizer has no read
// section. So it follows only *steady* fields: those that are immutable, and those of an object
// that is settled or whose finalizer has begun. Each must hold what the shadow says, and lead to an
// object that has not been freed. Whether that may have been finalized depends on the cycles, which
// shadow_order.c works out afterwards.
#include "shadow.h"

#include <inttypes.h>

enum { MOST_SEEN = 12 }; // so that finalizing a long chain takes linear time

typedef struct view {
    const shadow *all;
    shadow_id seen[MOST_SEEN]; // the dying object, and then breadth first
    size_t count;
} view;

static void note_seen(view *from, shadow_id id) {
    for (size_t i = 0; i < from->count; i++)
        if (from->seen[i] == id) return;
    if (from->count < MOST_SEEN) from->seen[from->count++] = id;
}

static bool is_steady(const shadow_object *holder, const scy_field *field) {
    return !field->is_mutable || LOAD(holder->settled) || LOAD(holder->began);
}

static void follow_field(view *from, shadow_id holder, size_t index) {
    const shadow *all = from->all;
    const shadow_id id = LOAD(shadow_slots(all, holder)[index]);
    const void *found = *slot_of(all->objects[holder].address, index);
    if (found != all->objects[id].address)
        fail("the finalizer of object %" PRIu32 " found field %zu of object %" PRIu32 " %s",
             from->seen[0], index, holder, found ? "changed" : "NULL");
    if (!id) return;
    if (!shadow_is_intact(all, id))
        fail("the finalizer of object %" PRIu32 " found object %" PRIu32 " freed", from->seen[0],
             id);
    note_seen(from, id);
}

// Reading a list or a map takes a process, so the view ends at one.
static void look_around(const shadow *all, shadow_id dying) {
    view from = {.all = all, .seen = {dying}, .count = 1};
    for (size_t next = 0; next < from.count; next++) {
        const shadow_object *holder = &all->objects[from.seen[next]];
        for (size_t i = 0; i < FIELDS && !is_collection(holder->type); i++) {
            const scy_field *field = field_of(holder->type, i);
            if (field && is_steady(holder, field)) follow_field(&from, from.seen[next], i);
        }
    }
}

static void release_handle(shadow *all, const shadow_object *dying) {
    if (!dying->handle) return;
    ADD(all->objects[shadow_find(all, scy_handle_object(dying->handle))].roots, -1);
    scy_release_handle(dying->handle);
}

void shadow_finalize(void *object) {
    shadow *all = ((const thing *)object)->shadow;
    const shadow_id id = (shadow_id)((const thing *)object)->id;
    shadow_object *dying = &all->objects[id];
    const uint32_t now = ADD(all->clock, 1) + 1;
    if (atomic_exchange_explicit(&dying->began, now, memory_order_relaxed))
        fail("object %" PRIu32 " was finalized twice", id);
    if (LOAD(dying->roots)) fail("object %" PRIu32 " was finalized while it was held", id);
    look_around(all, id);
    release_handle(all, dying);
    STORE(dying->ended, ADD(all->clock, 1) + 1);
}
