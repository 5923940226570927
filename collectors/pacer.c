#include "collectors/pacer.h"

#include "collectors/background.h"
#include "collectors/counting.h"
#include "collectors/deferred.h"
#include "collectors/marker.h"
#include "collectors/scan.h"
#include "collectors/tracer.h"
#include "runtime/os.h"

enum {
    SETTLING_BYTES = 32 * 1024,  // the debt at which a mutator sees whether to help
    SCANNING_BYTES = 256 * 1024, // and the private debt at which it scans
    CHECKING_BYTES = 4096,       // added at each check, so that a suspect is scanned in the end

    // A mutator helps beyond any of these.
    MOST_QUEUED = 512,
    MOST_UNSERVED_BYTES = 1 << 20,
    MOST_SEALED = 8,
    MOST_SLICES = 4, // at one check

    // Beyond this, some thread has lost its CPU inside a read section.
    STUCK_SEALED = 128,

    CROWDED_NAP = 4 * SCY_MILLISECOND,
};

void pacer_note_posted(station *at) {
    pacer_charge(at, PACER_POSTING_BYTES);
    background_nudge(at->collector);
}

// Sequentially consistent, so that whoever finds a queue empty then sees who has its work.
void pacer_begin_slice(station *at) { atomic_fetch_add(&at->slices, 1); }

void pacer_end_slice(station *at) { atomic_fetch_add(&at->slices, 1); }

static bool is_crowded(const collector *gc) {
    return atomic_load_explicit(&gc->active_count, memory_order_relaxed) >= gc->cpu_count;
}

int64_t pacer_nap(const collector *gc) { return is_crowded(gc) ? CROWDED_NAP : PACER_NAP; }

static uint32_t queued_at(const station *from) {
    return ring_length(from->deferred) + ring_length(from->suspects);
}

static size_t waiting_work(const collector *gc) {
    return inbox_length(&gc->sealed) + inbox_length(&gc->cascades);
}

// Returns whether there was anything to do.
static bool serve(station *at, station *from) {
    if (!queued_at(from) && !waiting_work(at->collector)) return false;
    pacer_begin_slice(at);
    const size_t sealed = deferred_seal(at, from);
    bool worked = deferred_release_batch(at);
    if (sealed && worked) deferred_release_batch(at); // so that a backlog of batches shrinks
    worked |= cascade_resume(at);
    size_t traced = tracer_run(at, from);
    if (from != at) traced += tracer_run(at, at);
    if (traced >= TRACER_BATCH) tracer_run(at, at);
    pacer_end_slice(at);
    if (sealed < DEFERRED_BATCH && traced < TRACER_BATCH && !waiting_work(at->collector))
        atomic_store_explicit(&from->unserved, 0, memory_order_relaxed);
    return worked || sealed || traced;
}

static bool serves_itself(station *from) {
    return atomic_load_explicit(&from->self_served, memory_order_relaxed) &&
           atomic_exchange_explicit(&from->self_served, false, memory_order_relaxed);
}

slice_result pacer_run_slice(station *at) {
    collector *gc = at->collector;
    bool worked = false, left = false, full = false, skipped = false;
    for (station *from = gc->stations; from < gc->stations + gc->station_count; from++) {
        if (serves_itself(from)) {
            skipped = true;
            continue;
        }
        if (queued_at(from)) worked |= serve(at, from);
        const uint32_t queued = queued_at(from);
        left |= queued > 0;
        full |= queued >= DEFERRED_BATCH;
    }
    if (!skipped) worked |= serve(at, at);
    const int64_t due = marker_run(at, SLICE_STEPS);
    // The rest of a cascade, or the suspects that this slice made, needn't wait for a batch to
    // form.
    const bool waiting = waiting_work(gc);
    if (due == 0 || (worked && (full || queued_at(at) || (waiting && !skipped))))
        return (slice_result){true, 0};
    if (left || skipped || waiting || queued_at(at))
        return (slice_result){worked || skipped, earlier(due, os_now() + pacer_nap(gc))};
    return (slice_result){worked, due};
}

static bool is_behind(station *at, size_t debt) {
    const size_t queued = queued_at(at), waiting = waiting_work(at->collector);
    const size_t unserved =
        queued || waiting ? atomic_load_explicit(&at->unserved, memory_order_relaxed) + debt : 0;
    atomic_store_explicit(&at->unserved, unserved, memory_order_relaxed);
    if (queued >= DEFERRED_BATCH && is_crowded(at->collector)) {
        atomic_store_explicit(&at->self_served, true, memory_order_relaxed);
        return true;
    }
    return queued > MOST_QUEUED || waiting > MOST_SEALED || unserved > MOST_UNSERVED_BYTES;
}

static void settle_debt(station *at) {
    const size_t debt = CONFINED_LOAD(at->debt);
    collector *gc = at->collector;
    atomic_fetch_add_explicit(&gc->shared_bytes, debt, memory_order_relaxed);
    // A slice deals with a batch of entries, so this is enough of them to outpace the mutator.
    size_t slices = 1 + debt / ((size_t)PACER_POSTING_BYTES * DEFERRED_BATCH);
    if (slices > MOST_SLICES) slices = MOST_SLICES;
    for (size_t unserved = debt; slices-- && is_behind(at, unserved); unserved = 0) serve(at, at);
    if (inbox_length(&gc->sealed) > STUCK_SEALED) os_yield();
    if (marker_is_behind(gc) && marker_run(at, SLICE_STEPS) != 0) os_yield();
    CONFINED_STORE(at->debt, 0);
}

void pacer_check(mutator *self) {
    if (self->sections) return;
    self->fuel = PACER_FUEL;
    suspects *own = &self->suspects;
    if (own->count && (own->debt += CHECKING_BYTES) >= SCANNING_BYTES + own->allowance)
        scan_private_cycles(self);
    if (CONFINED_LOAD(self->station->debt) >= SETTLING_BYTES) settle_debt(self->station);
    if (self->host->share_thread) self->host->share_thread(self);
}
