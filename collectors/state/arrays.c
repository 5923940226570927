#include "collectors/state/arrays.h"

#include "collectors/state/safepoint.h"
#include "collectors/state/space.h"
#include "runtime/os/os.h"

enum {
    // Up to this size an array is counted but not refused, so that a process whose allocation has
    // just failed can still open frames and list objects to deal with that.
    SMALL_BYTES = 4096,
    // Under a limit, doubling would have an array refused when half of the room is still free. It
    // grows by this part then, which also fits the overdraft of a read section.
    STEP_SHARE = 32,
    LEAST_STEP = 4096, // items
};

static size_t bytes_of(const vector *array) {
    return array->allocated ? array->capacity * sizeof(void *) : 0;
}

static size_t bytes_of_frames(const mutator *self) {
    if (self->frames == self->first_frames) return 0;
    return (size_t)(self->last_frame + 1 - self->frames) * sizeof(frame);
}

static void set_count(mutator *self, size_t bytes) {
    if (bytes == self->array_bytes) return;
    limits_count(self->station, (int64_t)bytes - (int64_t)self->array_bytes);
    self->array_bytes = bytes;
}

void arrays_recount(mutator *self) {
    size_t bytes = bytes_of(&self->entries) + bytes_of_frames(self) + self->suspects.bytes;
    const space *own = self->space;
    if (own) bytes += bytes_of(&own->roots) + bytes_of(&own->dirty) + bytes_of(&own->remembered);
    set_count(self, bytes);
}

static size_t step_for(const mutator *self, const vector *array) {
    const bool limited =
        self->memory_limit || collector_setting(&self->station->collector->hard_limit);
    if (!limited || array->capacity <= LEAST_STEP) return array->capacity;
    return array->capacity / STEP_SHARE > LEAST_STEP ? array->capacity / STEP_SHARE : LEAST_STEP;
}

scy_status arrays_grow(mutator *self, vector *array, size_t extra) {
    const size_t step = step_for(self, array) + extra;
    if ((array->capacity + step) * sizeof(void *) <= SMALL_BYTES)
        return arrays_insist(self, array, extra) ? SCY_OK : SCY_NO_MEMORY;
    const scy_status status = limits_admit(self, step * sizeof(void *));
    if (status != SCY_OK) return status;
    const size_t capacity = array->capacity + step;
    if (!vector_resize(array, capacity) &&
        !(limits_recover(self) && vector_resize(array, capacity)))
        return SCY_NO_MEMORY;
    arrays_recount(self);
    return SCY_OK;
}

bool arrays_insist(mutator *self, vector *array, size_t extra) {
    if (array->capacity - array->count >= extra) return true;
    if (!vector_reserve(array, extra) && !(limits_recover(self) && vector_reserve(array, extra)))
        return false;
    arrays_recount(self);
    return true;
}

frame *arrays_resize_frames(mutator *self, frame *old, size_t capacity) {
    const size_t size = capacity * sizeof(frame), added = size - bytes_of_frames(self);
    if (size > SMALL_BYTES && !self->unfinished) {
        const scy_status status = limits_admit(self, added);
        if (status != SCY_OK) mutator_fail(self, status, NULL);
    }
    frame *frames = os_reallocate(old, size);
    if (!frames && limits_recover(self)) frames = os_reallocate(old, size);
    if (frames) set_count(self, self->array_bytes + added);
    return frames;
}
