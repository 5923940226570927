#include "collectors/handles.h"

#include "collectors/background.h"
#include "collectors/climb.h"
#include "collectors/counting.h"
#include "collectors/slice.h"

struct scy_handle {
    mpsc_link link;
    object *object; // with one count; NULL while the record is free
    collector *collector;
    latch latch; // guards changes to `object`, against handles_next_object
};

_Static_assert(sizeof(scy_handle) <= HANDLE_BLOCK, "a handle fits its block");

static object *exchange_object(scy_handle *handle, object *held) {
    latch_take(&handle->latch);
    object *old = handle->object;
    handle->object = held;
    latch_release(&handle->latch);
    return old;
}

scy_status handle_make(mutator *self, object *held, scy_handle **made) {
    scy_handle *handle = heap_allocate(&self->station->cache, CLASS_HANDLE, sizeof *handle);
    if (!handle) return SCY_NO_MEMORY;
    const scy_status status = climb_to_shared(self, held);
    if (status != SCY_OK) {
        heap_free(&self->station->cache, CLASS_HANDLE, handle);
        return status;
    }
    handle->collector = self->station->collector;
    exchange_object(*made = handle, held);
    return SCY_OK;
}

object *handles_next_object(station *at, record_cursor *cursor) {
    for (scy_handle *handle;
         (handle = heap_next_record(&at->collector->heap, CLASS_HANDLE, cursor));) {
        latch_take(&handle->latch);
        object *held = handle->object;
        if (held) retain_shared(at, held);
        latch_release(&handle->latch);
        if (held) return held;
    }
    return NULL;
}

void *scy_handle_object(const scy_handle *handle) {
    return handle ? payload_of(handle->object) : NULL;
}

void scy_release_handle(scy_handle *handle) {
    if (!handle) return;
    collector *gc = handle->collector;
    inbox_push(&gc->released, &handle->link);
    atomic_fetch_add(&gc->handed_on, 1);
    background_alert(gc);
}

bool handles_release_queued(station *at) {
    size_t count = 0;
    for (scy_handle *handle;
         (handle = (scy_handle *)inbox_take(&at->collector->released, NULL, NULL));) {
        cascade run = {.station = at};
        release_shared(&run, exchange_object(handle, NULL));
        heap_free(&at->cache, CLASS_HANDLE, handle);
        cascade_run_or_hand_on(&run);
        if (++count % 8 == 0 && slice_is_over(at)) break;
    }
    return count;
}
