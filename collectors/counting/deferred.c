#include "collectors/counting/deferred.h"

#include "collectors/counting/counting.h"
#include "collectors/counting/uncounted.h"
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
    const uint32_t count = ring_pop_words(from->deferred, filling->counts, DEFERRED_BATCH);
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
    const bool in_slice = atomic_load_explicit(&at->slices, memory_order_relaxed) % 2;
    if (!in_slice) slice_begin(at);
    deferred_seal(at, at);
    if (!in_slice) slice_end(at, "release");
    return has_room(at);
}

static void defer(station *at, deferred_count count) {
    ring_push_word(at->deferred, count);
    pacer_note_posted(at);
}

void deferred_release(station *at, object *dropped) { defer(at, (uintptr_t)dropped); }

void deferred_release_edge(station *at, table_id target, table_id holder) {
    defer(at, (uintptr_t)holder.value << 32 | (uintptr_t)target.value << 1 | DEFERRED_EDGE);
}

void deferred_release_cover(station *at, object *covered) {
    defer(at, (uintptr_t)covered | DEFERRED_COVER);
}

static object *object_in(deferred_count count) {
    return (object *)(count & ~(uintptr_t)DEFERRED_COVER); // NOLINT(performance-no-int-to-ptr)
}

static table *target_in(const station *at, deferred_count edge) {
    return table_at(at->collector, (table_id){(uint32_t)edge >> 1});
}

// These are seldom in this CPU's cache, so have all the misses under way at once.
static void prefetch_counts(const station *at, const batch *ripe) {
    const deferred_count *const end = ripe->counts + ripe->count;
    for (const deferred_count *it = ripe->counts; it < end; it++)
        prefetch_to_write(*it & DEFERRED_EDGE ? (void *)target_in(at, *it) : object_in(*it));
    for (const deferred_count *it = ripe->counts; it < end; it++)
        if (!(*it & DEFERRED_EDGE) && is_tracked(object_in(*it)))
            prefetch_to_write(table_of(at, object_in(*it)));
}

static void land(cascade *run, deferred_count count) {
    if (!(count & DEFERRED_EDGE)) {
        const bool given = (count & DEFERRED_COVER) && cover_land(run->station, object_in(count));
        if (!given) release_shared(run, object_in(count));
        return;
    }
    table *target = target_in(run->station, count);
    table_note_overwritten(run->station, target);
    const table_id holder = {(uint32_t)(count >> 32)};
    cascade_note_drop(run, target, table_drop_edge(run->station, target, holder, false));
}

static bool is_ripe(const mpsc_link *oldest, void *reader) {
    return epoch_has_passed(reader, ((const batch *)oldest)->stamp);
}

bool deferred_release_batch(station *at) {
    batch *ripe = (batch *)inbox_take(&at->collector->sealed, is_ripe, at->reader);
    if (!ripe) return false;
    prefetch_counts(at, ripe);
    cascade run = {.station = at};
    for (uint32_t i = 0; i < ripe->count; i++) land(&run, ripe->counts[i]);
    give_batch(at, ripe);
    atomic_fetch_add(&at->collector->batches_taken, 1);
    cascade_run_or_hand_on(&run);
    return true;
}
