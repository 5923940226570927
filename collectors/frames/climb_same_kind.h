// The inner loop of both climbs. Most of a graph is small structs of its root's own kind, with the
// tag that the root had. Those need only a flag each, and can be accounted for in bulk.
#ifndef SCYTHE_COLLECTORS_FRAMES_CLIMB_SAME_KIND_H
#define SCYTHE_COLLECTORS_FRAMES_CLIMB_SAME_KIND_H

#include "collectors/state/slice.h"

typedef struct same_kind {
    const kind *kind; // simple
    uint32_t tag;     // of an object that has yet to climb
    uint32_t flags;   // what it gains
} same_kind;

// Goes on through `lifted` from `next`, adding the members of that kind, until it is out of room
// or steps, or meets something else. Returns the first holder that it has not finished.
ALWAYS_INLINE size_t lift_same_kind(vector *lifted, size_t next, const same_kind like) {
    object **items = (object **)lifted->items;
    const size_t fields = like.kind->field_count, offset = like.kind->first_offset,
                 last = next + STEPS_PER_CLOCK;
    size_t count = lifted->count;
    for (const size_t room = lifted->capacity;
         next < count && next < last && count + fields <= room; next++) {
        if (items[next]->kind != like.kind) break;
        const slot *place = (slot *)((char *)payload_of(items[next]) + offset),
                   *end = place + fields;
        for (; place < end; place++) {
            if (!*place) continue;
            object *member = object_of(*place);
            const uint32_t tag = member->tag;
            if (UNLIKELY(member->kind != like.kind)) break;
            if (tag == like.tag) {
                member->tag = tag | like.flags;
                items[count++] = member;
            } else if (UNLIKELY((tag & (TAG_SHARED | like.flags)) != like.flags)) {
                break;
            }
        }
        if (place < end) break;
    }
    lifted->count = count;
    return next;
}

#endif
