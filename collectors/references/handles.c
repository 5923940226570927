#include "collectors/references/handles.h"

#include "collectors/counting/counting.h"
#include "collectors/frames/sharing.h"
#include "collectors/references/records.h"
#include "collectors/state/debt.h"
#include "collectors/state/slice.h"
#include "collectors/state/wakeups.h"

struct scy_handle {
    mpsc_link link;
    object *object; // with one count; NULL while the record is free
    collector *collector;
    latch latch; // guards changes to `object`, against handles_next_object
    bool sampled;
};

_Static_assert(sizeof(scy_handle) <= HANDLE_BLOCK, "a handle fits its block");

static object *exchange_object(scy_handle *handle, object *held) {
    latch_take(&handle->latch);
    object *old = handle->object;
    handle->object = held;
    latch_release(&handle->latch);
    return old;
}

static void free_handle(station *at, scy_handle *handle) {
    records_forget(at, handle, handle->sampled);
    heap_free(&at->cache, CLASS_HANDLE, handle);
}

// Any thread may release a handle, and none can be made to help then. So the maker runs up the
// debt for that release.
scy_status handle_make(mutator *self, object *held, scy_handle **made) {
    const new_record record = records_take_block(self, CLASS_HANDLE, sizeof(scy_handle));
    if (record.status != SCY_OK) return record.status;
    scy_handle *handle = record.memory;
    handle->sampled = record.sampled;
    const scy_status status = share_object(self, held);
    if (status != SCY_OK) {
        free_handle(self->station, handle);
        return status;
    }
    pacer_charge_work(self->station, HANDLE_BLOCK);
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
        free_handle(at, handle);
        cascade_run_or_hand_on(&run);
        if (++count % 8 == 0 && slice_is_over(at)) break;
    }
    return count;
}
