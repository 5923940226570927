// First the deferred decrements land, and then the marker runs a whole cycle. What that frees can
// hold roots of more garbage, so cycles follow until one frees nothing.
#include "collectors/pacing/full_collection.h"

#include "collectors/counting/deferred.h"
#include "collectors/counting/uncounted.h"
#include "collectors/marker/marker.h"
#include "collectors/pacing/pacer.h"
#include "collectors/scan/scan.h"
#include "collectors/state/slice.h"
#include "collectors/state/wakeups.h"
#include "runtime/os/os.h"

enum {
    // A thread that has merely lost its CPU in a read section is seldom away for so long.
    PATIENCE = 500 * SCY_MILLISECOND,
    LEAST_PATIENCE = SCY_MILLISECOND, // with a section that has outlasted that once
};

#define HOLD_UP_KNOWN ((uint64_t)1 << 32) // above the stamp, in the collector's `hold_up`

typedef struct collection {
    mutator *mutator;
    const collector *gc;
    bool bounded, held_up;
    epoch_stamp stamp; // it is held up if this has not passed
    int64_t deadline;  // by then
} collection;

static void renew_patience(collection *run) {
    run->stamp = epoch_take_stamp(run->mutator->station->reader);
    run->deadline = os_now() + PATIENCE;
}

static collection begin_bounded(mutator *self) {
    collection run = {.mutator = self, .gc = self->station->collector, .bounded = true};
    const uint64_t known = atomic_load(&run.gc->hold_up);
    run.stamp = (epoch_stamp){(uint32_t)known};
    run.deadline = os_now() + LEAST_PATIENCE;
    if (!known || epoch_has_passed(self->station->reader, run.stamp)) renew_patience(&run);
    return run;
}

// Returns false, and does nothing, if the mutator has been killed.
static bool assist(const collection *run) {
    mutator *self = run->mutator;
    if (!mutator_keeps_waiting(self)) return false;
    const slice_result slice = pacer_run_slice(self->station);
    self->host->pause(self, slice.worked || slice.due == 0 ? 0 : PACER_NAP / 4);
    return true;
}

// The same for work that needs a grace period. It also returns false if that is held up.
static bool assist_past_sections(collection *run) {
    if (run->held_up || !assist(run)) return false;
    if (!run->bounded) return true;
    station *at = run->mutator->station;
    const bool late = os_now() >= run->deadline;
    if (epoch_has_passed(at->reader, run->stamp)) {
        renew_patience(run);
    } else if (late) {
        atomic_store(&at->collector->hold_up, HOLD_UP_KNOWN | run->stamp.value);
        run->held_up = true;
    }
    return !run->held_up;
}

// Waits for the slices that other threads are in. Each is short, unless a finalizer blocks.
static bool await_slices(collection *run) {
    for (const station *at = run->gc->stations; at < stations_end(run->gc); at++) {
        const uint64_t slices = atomic_load(&at->slices);
        if (slices % 2 == 0) continue;
        const int64_t deadline = run->bounded ? os_now() + PATIENCE : NEVER;
        while (atomic_load(&at->slices) == slices) {
            run->held_up |= os_now() >= deadline;
            if (run->held_up || !assist(run)) return false;
        }
    }
    return true;
}

static bool has_cascades(const collector *gc) {
    return inbox_length(&gc->cascades) || inbox_length(&gc->released);
}

// A cascade goes back and forth between the queues and slices, so one look at each could miss it.
// Other mutators can keep those busy for ever, but not with more than was live at the start.
static bool await_cascades(collection *run) {
    const collector *gc = run->gc;
    const scy_statistics start = collector_statistics(gc);
    const uint64_t enough =
        atomic_load(&gc->handed_on) + 2 * start.live + start.used_bytes / STEPS_PER_CLOCK;
    for (;;) {
        const uint64_t handed_on = atomic_load(&gc->handed_on);
        while (has_cascades(gc) && atomic_load(&gc->handed_on) <= enough)
            if (!assist(run)) return false;
        if (!await_slices(run)) return false;
        if (handed_on > enough || (atomic_load(&gc->handed_on) == handed_on && !has_cascades(gc)))
            return true;
    }
}

// With no memory for a batch, this waits for the spare one to come back.
static bool empty_ring(collection *run, station *from) {
    size_t left = STATION_RING_SIZE / DEFERRED_BATCH + 1;
    while (left && ring_length(from->deferred)) {
        station *at = run->mutator->station;
        slice_begin(at);
        const bool sealed = deferred_seal(at, from);
        slice_end(at, "release");
        if (sealed)
            left--;
        else if (!assist_past_sections(run))
            return false;
    }
    return true;
}

// Batches are taken in order, so those sealed by now have all gone once that many have.
static bool land_deferred(collection *run) {
    const collector *gc = run->gc;
    for (station *from = gc->stations; from < stations_end(gc); from++)
        if (!empty_ring(run, from)) return false;
    if (!await_slices(run)) return false;
    const uint64_t sealed = atomic_load(&gc->batches_sealed);
    while (atomic_load(&gc->batches_taken) < sealed)
        if (!assist_past_sections(run)) return false;
    return true;
}

// Cascades need no grace period, so they are worth waiting for even if the rest is held up.
static bool free_by_counters(collection *run) {
    const bool landed = land_deferred(run);
    return await_cascades(run) && landed;
}

// Grows whenever an object is freed that could have held a root of another group.
static uint64_t progress(const collector *gc) {
    const scy_statistics now = collector_statistics(gc);
    return now.freed_by_counter + now.freed_by_tracer + now.freed_by_marker;
}

// Returns how many slices have begun and ended, or UINT64_MAX if one is under way.
static uint64_t count_slices(const collector *gc) {
    uint64_t total = 0;
    for (const station *at = gc->stations; at < stations_end(gc); at++) {
        const uint64_t slices = atomic_load(&at->slices);
        if (slices % 2) return UINT64_MAX;
        total += slices;
    }
    return total;
}

// Shared garbage is always reachable from work that is queued or in a slice, or else the marker has
// been asked for (see table.h). So with none of those there is none.
static bool is_quiet(const collector *gc) {
    const uint64_t slices = count_slices(gc);
    if (slices == UINT64_MAX || collector_backlog(gc) || !marker_is_unwanted(gc->marker))
        return false;
    return count_slices(gc) == slices;
}

static void free_by_marker(collection *run) {
    const collector *gc = run->gc;
    for (group_id rounds = 0; rounds < atomic_load(&gc->types.next_group); rounds++) {
        const uint64_t before = progress(gc);
        const uint64_t cycle = marker_insist(gc->marker);
        while (marker_cycles_done(gc->marker) < cycle)
            if (!assist_past_sections(run)) return;
        if (!await_cascades(run) || progress(gc) == before) return;
        if (run->bounded && is_quiet(gc)) return;
    }
}

// Tracers make no covers meanwhile, and those of slices that are under way land with the rest.
static void free_shared(collection *run) {
    collector *gc = run->mutator->station->collector;
    uncounted_count_all(run->mutator);
    atomic_fetch_add(&gc->full_collections, 1);
    await_slices(run);
    if (free_by_counters(run) && !(run->bounded && is_quiet(gc))) free_by_marker(run);
    atomic_fetch_sub(&gc->full_collections, 1);
}

void collect_fully(mutator *self) {
    mutator_forbid_section(self, "collect");
    scan_private_cycles(self);
    collection run = {.mutator = self, .gc = self->station->collector};
    free_shared(&run);
}

void collect_counted(mutator *self) {
    collection run = begin_bounded(self);
    free_by_counters(&run);
}

void collect_deferred(mutator *self) {
    collection run = begin_bounded(self);
    land_deferred(&run);
}

void collect_if_needed(mutator *self) {
    collection run = begin_bounded(self);
    free_shared(&run);
}
