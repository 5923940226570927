#include "collectors/deferred.h"

#include "collectors/counting.h"
#include "collectors/pacer.h"
#include "collectors/slice.h"

// The stamp is taken after the objects were, and so after the stores that dropped them.
static size_t seal(station *at, station *from, batch *filling, bool is_barrier) {
    uint32_t count = 0;
    while (count < DEFERRED_BATCH && (filling->objects[count] = ring_pop(from->deferred))) count++;
    filling->count = count;
    filling->is_barrier = is_barrier;
    filling->stamp = epoch_take_stamp(at->reader);
    inbox_push(&at->collector->sealed, &filling->link);
    return count;
}

size_t deferred_seal(station *at, station *from) {
    if (!ring_length(from->deferred)) return 0;
    batch *fresh = heap_allocate(&at->cache, size_class_for(sizeof(batch)), sizeof(batch));
    return fresh ? seal(at, from, fresh, false) : 0;
}

void deferred_seal_barrier(station *at, station *from, batch *barrier) {
    atomic_init(&barrier->passed, false);
    seal(at, from, barrier, true);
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
    if (ripe->is_barrier)
        atomic_store(&ripe->passed, true);
    else
        heap_free(&at->cache, size_class_for(sizeof(batch)), ripe);
    cascade_run_or_hand_on(&run);
    return true;
}
