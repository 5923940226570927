#include "collectors/handles.h"

#include "collectors/background.h"
#include "collectors/climb.h"
#include "collectors/counting.h"
#include "collectors/slice.h"

struct scy_handle {
    mpsc_link link;
    object *object; // with one count
    collector *collector;
};

#define HANDLE_CLASS size_class_for(sizeof(scy_handle))

scy_status handle_make(mutator *self, object *held, scy_handle **made) {
    scy_handle *handle = heap_allocate(&self->station->cache, HANDLE_CLASS, sizeof *handle);
    if (!handle) return SCY_NO_MEMORY;
    const scy_status status = climb_to_shared(self, held);
    if (status == SCY_OK)
        *(*made = handle) = (scy_handle){.object = held, .collector = self->station->collector};
    else
        heap_free(&self->station->cache, HANDLE_CLASS, handle);
    return status;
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
        release_shared(&run, handle->object);
        heap_free(&at->cache, HANDLE_CLASS, handle);
        cascade_run_or_hand_on(&run);
        if (++count % 8 == 0 && slice_is_over(at)) break;
    }
    return count;
}
