#include "actors/messages/hand_over.h"

#include "collectors/frames/parcel.h"
#include "collectors/pacing/tidy.h"
#include "runtime/objects/stale_pointers.h"

scy_status hand_over_pack(scy_process *self, const void *payload, envelope *sent) {
    const scy_status status = parcel_pack(&self->mutator, checked_object(payload),
                                          &sent->enclosed->parcel, &self->obstacle);
    self->has_obstacle |= status == SCY_NOT_ISOLATED;
    sent->has_parcel = status == SCY_OK;
    return status;
}

// The runtime's limit has counted the graph all along.
static bool fits_own_limit(const mutator *self, const parcel *received) {
    return !self->memory_limit ||
           mutator_held_bytes(self) + self->array_bytes + received->bytes <= self->memory_limit;
}

scy_status hand_over_accept(scy_process *self, envelope *received) {
    mutator *own = &self->mutator;
    parcel *arrived = received->enclosed->parcel;
    object *root = arrived->root;
    if (!fits_own_limit(own, arrived)) mutator_tidy(own);
    if (!fits_own_limit(own, arrived)) return SCY_OVER_LIMIT;
    if (!parcel_open(own, arrived)) return SCY_NO_MEMORY;
    received->has_parcel = false;
    received->enclosed->object = root;
    return SCY_OK;
}

static const char *text_of(scy_obstacle_reason reason) {
    static const char *const texts[] = {[SCY_NO_OBSTACLE] = "no hand-over has been refused",
                                        [SCY_HELD_BY_OBJECT] =
                                            "an object outside the graph refers to it",
                                        [SCY_HELD_BY_FRAME] = "an outer frame lists it",
                                        [SCY_ROOT_IS_SHARED] = "it is shared already",
                                        [SCY_ROOT_IS_MOVING] = "it is a moving object"};
    return texts[reason];
}

scy_obstacle scy_last_obstacle(const scy_process *self) {
    scy_obstacle last = self->has_obstacle ? self->obstacle : (scy_obstacle){0};
    last.text = text_of(last.reason);
    return last;
}
