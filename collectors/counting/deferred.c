#include "collectors/counting/deferred.h"

#include "collectors/counting/counting.h"
#include "collectors/state/debt.h"
#include "collectors/state/slice.h"

// A collection is wanted most when memory has run out, and the spare is for then.
static batch *take_batch(station *at) {
    batch *fresh = heap_allocate(&at->cache, size_class_for(sizeof(batch)), sizeof(batch));
    if (fresh) return fresh;
    return latch_try(&at->collector->spare_taken) ? at->collector->spare_batch : NULL;
}

static void give_batch(station *at, batch *used) {
    if (used == at->collector->spare_batch)
        latch_release(&at->collector->spare_taken);
    else
        heap_free(&at->cache, size_class_for(sizeof(batch)), used);
}

// The stamp is taken after the objects were, and so after the stores that dropped them.
size_t deferred_seal(station *at, station *from) {
    batch *filling = ring_length(from->deferred) ? take_batch(at) : NULL;
    if (!filling) return 0;
    uint32_t count = 0;
    while (count < DEFERRED_BATCH && (filling->objects[count] = ring_pop(from->deferred))) count++;
    filling->count = count;
    filling->stamp = epoch_take_stamp(at->reader);
    atomic_fetch_add(&at->collector->batches_sealed, 1);
    inbox_push(&at->collector->sealed, &filling->link);
    return count;
}

static bool has_room(const station *at) {
    return ring_length(at->deferred) < STATION_RING_SIZE - 1;
}

bool deferred_reserve(station *at) {
    if (LIKELY(has_room(at))) return true;
    slice_begin(at);
    deferred_seal(at, at);
    slice_end(at, "release");
    return has_room(at);
}

void deferred_release(station *at, object *dropped) {
    ring_push(at->deferred, dropped);
    pacer_note_posted(at);
}

static bool is_ripe(const mpsc_link *oldest, void *reader) {
    return epoch_has_passed(reader, ((const batch *)oldest)->stamp);
}

bool deferred_release_batch(station *at) {
    batch *ripe = (batch *)inbox_take(&at->collector->sealed, is_ripe, at->reader);
    if (!ripe) return false;
    // These are seldom in this CPU's cache, so have all the misses under way at once.
    for (uint32_t i = 0; i < ripe->count; i++) __builtin_prefetch(ripe->objects[i]);
    for (uint32_t i = 0; i < ripe->count; i++)
        if (is_tracked(ripe->objects[i])) prefetch_to_write(table_of(at, ripe->objects[i]));

    cascade run = {.station = at};
    for (uint32_t i = 0; i < ripe->count; i++) release_shared(&run, ripe->objects[i]);
    give_batch(at, ripe);
    atomic_fetch_add(&at->collector->batches_taken, 1);
    cascade_run_or_hand_on(&run);
    return true;
}
