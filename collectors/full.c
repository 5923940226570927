// First the deferred decrements land, and then the marker runs a whole cycle. Garbage of one group
// can hold roots of the next, so it can take a cycle for each group to get everything.
#include "collectors/full.h"

#include "collectors/deferred.h"
#include "collectors/marker.h"
#include "collectors/pacer.h"
#include "collectors/scan.h"

static void help(mutator *self) {
    const bool worked = pacer_run_slice(self->station).worked;
    self->host->pause(self, worked ? 0 : PACER_NAP);
}

// Waits for the slices that other threads are in. Each is short.
static void await_slices(mutator *self) {
    const collector *gc = self->station->collector;
    for (size_t i = 0; i < gc->station_count; i++) {
        const uint64_t slices = atomic_load(&gc->stations[i].slices);
        while (slices % 2 && atomic_load(&gc->stations[i].slices) == slices) help(self);
    }
}

// A cascade goes back and forth between the queue and slices, so one look at each could miss it.
static void await_cascades(mutator *self) {
    const collector *gc = self->station->collector;
    for (;;) {
        const uint64_t handed_on = atomic_load(&gc->cascades_handed_on);
        while (inbox_length(&gc->cascades)) help(self);
        await_slices(self);
        if (atomic_load(&gc->cascades_handed_on) == handed_on && !inbox_length(&gc->cascades))
            return;
    }
}

static void seal_everything(station *at) {
    const collector *gc = at->collector;
    pacer_begin_slice(at);
    for (station *from = gc->stations; from < gc->stations + gc->station_count; from++)
        for (size_t left = STATION_RING_SIZE / DEFERRED_BATCH + 1; left && deferred_seal(at, from);)
            left--;
    pacer_end_slice(at);
}

static void land_deferred(mutator *self) {
    seal_everything(self->station);
    await_slices(self);
    atomic_bool passed = false;
    if (!deferred_add_barrier(self->station, &passed)) return;
    while (!atomic_load(&passed)) help(self);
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
    for (group_id round = atomic_load(&gc->types.next_group); round > GROUP_OPEN; round--) {
        const uint64_t before = progress(gc);
        const uint64_t cycle = marker_insist(gc->marker);
        while (marker_cycles_done(gc->marker) < cycle) help(self);
        await_cascades(self);
        if (progress(gc) == before) return;
    }
}
