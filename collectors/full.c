// First the deferred decrements land, and then the marker runs a whole cycle. Garbage of one group
// can hold roots of the next, so it can take a cycle for each group to get everything.
#include "collectors/full.h"

#include "collectors/deferred.h"
#include "collectors/marker.h"
#include "collectors/pacer.h"
#include "collectors/scan.h"
#include "collectors/slice.h"

static void help(mutator *self) {
    const slice_result slice = pacer_run_slice(self->station);
    self->host->pause(self, slice.worked || slice.due == 0 ? 0 : PACER_NAP / 4);
}

// Waits for the slices that other threads are in. Each is short.
static void await_slices(mutator *self) {
    const collector *gc = self->station->collector;
    for (const station *at = gc->stations; at < stations_end(gc); at++) {
        const uint64_t slices = atomic_load(&at->slices);
        while (slices % 2 && atomic_load(&at->slices) == slices) help(self);
    }
}

static bool has_cascades(const collector *gc) {
    return inbox_length(&gc->cascades) || inbox_length(&gc->released);
}

// A cascade goes back and forth between the queues and slices, so one look at each could miss it.
// Other mutators can keep those busy for ever, but not with more than was live at the start.
static void await_cascades(mutator *self) {
    const collector *gc = self->station->collector;
    const scy_statistics start = collector_statistics(gc);
    const uint64_t enough =
        atomic_load(&gc->handed_on) + 2 * start.live + start.used_bytes / STEPS_PER_CLOCK;
    for (;;) {
        const uint64_t handed_on = atomic_load(&gc->handed_on);
        while (has_cascades(gc) && atomic_load(&gc->handed_on) <= enough) help(self);
        await_slices(self);
        if (handed_on > enough || (atomic_load(&gc->handed_on) == handed_on && !has_cascades(gc)))
            return;
    }
}

static void pass_barrier(mutator *self, station *from) {
    batch barrier;
    slice_begin(self->station);
    deferred_seal_barrier(self->station, from, &barrier);
    slice_end(self->station, "release");
    while (!atomic_load(&barrier.passed)) help(self);
}

// A collection is wanted most when memory has run out. Barriers then serve as batches.
static void empty_ring(mutator *self, station *from) {
    for (size_t left = STATION_RING_SIZE / DEFERRED_BATCH + 1; left && ring_length(from->deferred);
         left--) {
        slice_begin(self->station);
        const bool sealed = deferred_seal(self->station, from);
        slice_end(self->station, "release");
        if (!sealed) pass_barrier(self, from);
    }
}

static void land_deferred(mutator *self) {
    const collector *gc = self->station->collector;
    for (station *from = gc->stations; from < stations_end(gc); from++) empty_ring(self, from);
    await_slices(self);
    pass_barrier(self, self->station);
}

// Grows whenever an object is freed that could have held a root of another group.
static uint64_t progress(const collector *gc) {
    const scy_statistics now = collector_statistics(gc);
    return now.freed_by_counter + now.freed_by_tracer + now.freed_by_marker;
}

void collect_fully(mutator *self) {
    mutator_forbid_section(self, "collect");
    scan_private_cycles(self);
    const collector *gc = self->station->collector;
    land_deferred(self);
    await_cascades(self);
    for (group_id rounds = 0; rounds < atomic_load(&gc->types.next_group); rounds++) {
        const uint64_t before = progress(gc);
        const uint64_t cycle = marker_insist(gc->marker);
        while (marker_cycles_done(gc->marker) < cycle) help(self);
        await_cascades(self);
        if (progress(gc) == before) return;
    }
}
