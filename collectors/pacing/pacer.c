#include "collectors/pacing/pacer.h"

#include "collectors/counting/counting.h"
#include "collectors/counting/deferred.h"
#include "collectors/counting/uncounted.h"
#include "collectors/marker/marker.h"
#include "collectors/pacing/limits.h"
#include "collectors/pacing/tidy.h"
#include "collectors/pacing/trim.h"
#include "collectors/references/handles.h"
#include "collectors/scan/scan.h"
#include "collectors/state/arrays.h"
#include "collectors/state/slice.h"
#include "collectors/state/wakeups.h"
#include "collectors/tables/tracing.h"
#include "collectors/tracer/tracer.h"
#include "collectors/verifier/verify.h"
#include "runtime/base/report.h"
#include "runtime/os/os.h"

enum {
    SETTLING_BYTES = 32 * 1024, // the debt at which a mutator sees whether to assist
    SHRINKING_CHECKS = 100000,  // in a row that find a mutator's arrays oversized
    // Of assist. A tracked object is 96 bytes or more, and costs the marker about 10 steps.
    BYTES_PER_STEP = 2,
    STEPS_PER_STANDING_BACK = 64, // so that a debt is paid in the end, with no progress
    CHECKING_BYTES = 512,         // added at each check, so that a suspect is scanned in the end

    // A live object of 64 bytes costs an incremental scan about 12 steps. So the heap grows by less
    // than half during one.
    BYTES_PER_SCAN_STEP = 2,
    // Whatever it makes. While objects are gray, each operation on them costs about 8 steps more.
    SCAN_STEPS_PER_CHECK = 8 * PACER_FUEL,
    // With less, all that a whole scan lets gather still fits in the cache.
    TRYING_ALLOWANCE = 256 * 1024,
    // A mutator assists beyond either of these, or the help_trigger option.
    MOST_QUEUED = 512,
    MOST_SEALED = 8,

    // Beyond these, some thread has lost its CPU inside a read section.
    STUCK_SEALED = 128,
    STUCK_BYTES = 2 << 20,
};

bool pacer_prepare_pages(station *at) {
    return !collector_is_crowded(at->collector) && heap_prepare_pages(&at->collector->heap);
}

static uint32_t queued_at(const station *from) {
    return ring_length(from->deferred) + ring_length(from->suspects);
}

static size_t waiting_work(const collector *gc) {
    return inbox_length(&gc->sealed) + inbox_length(&gc->cascades) + inbox_length(&gc->released);
}

// A short batch is sealed once in a slice, so that a few large objects don't wait for many more.
static bool seal_next(station *at, station *from, bool *sealed) {
    if (*sealed && ring_length(from->deferred) < DEFERRED_BATCH) return false;
    *sealed = true;
    return deferred_seal(at, from);
}

// Runs one slice. It takes up work from the end of the line first, so that none piles up there.
// Returns whether there was anything to do.
static bool serve(station *at, station *from) {
    if (!queued_at(from) && !waiting_work(at->collector)) return false;
    slice_begin(at);
    bool worked = false, sealed = false;
    for (bool more = true; more; worked |= more, more = more && !slice_is_over(at))
        more = cascade_resume(at) || tracer_run(at, at) || tracer_run(at, from) ||
               deferred_release_batch(at) || seal_next(at, from, &sealed) ||
               handles_release_queued(at);
    slice_end(at, "trace and release");
    if (sealed && queued_at(from) < DEFERRED_BATCH && !waiting_work(at->collector))
        atomic_store_explicit(&from->unserved, 0, memory_order_relaxed);
    return worked;
}

static int64_t mark(station *at) {
    if (marker_is_unwanted(at->collector->marker)) return NEVER;
    slice_begin(at);
    const int64_t due = marker_run(at, SIZE_MAX);
    slice_end(at, "mark");
    return due;
}

static bool serves_itself(station *from) {
    return atomic_load_explicit(&from->self_served, memory_order_relaxed) &&
           atomic_exchange_explicit(&from->self_served, false, memory_order_relaxed);
}

slice_result pacer_run_slice(station *at) {
    collector *gc = at->collector;
    tracing_let_time_pass(gc, os_now());
    bool worked = false, left = false, full = false, skipped = false;
    for (station *from = gc->stations, *end = stations_end(gc); from < end; from++) {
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
    const int64_t marking = mark(at), due = earlier(marking, trim_run(at));
    // The rest of a cascade, or the suspects that this slice made, needn't wait for a batch to
    // form.
    const bool waiting = waiting_work(gc);
    if (due == 0 || (worked && (full || queued_at(at) || (waiting && !skipped))))
        return (slice_result){worked || marking == 0, 0};
    if (left || skipped || waiting || queued_at(at))
        return (slice_result){worked || skipped, earlier(due, os_now() + pacer_nap(gc))};
    return (slice_result){worked, due};
}

static bool is_behind(station *at, size_t debt) {
    const collector *gc = at->collector;
    const size_t queued = queued_at(at), waiting = waiting_work(gc);
    const size_t unserved =
        queued || waiting ? atomic_load_explicit(&at->unserved, memory_order_relaxed) + debt : 0;
    atomic_store_explicit(&at->unserved, unserved, memory_order_relaxed);
    counter_raise(&at->counters.peak_backlog, queued + collector_common_backlog(gc));
    if (queued >= DEFERRED_BATCH && collector_is_crowded(gc)) {
        atomic_store_explicit(&at->self_served, true, memory_order_relaxed);
        return true;
    }
    return queued > MOST_QUEUED || waiting > MOST_SEALED ||
           unserved > (limits_are_pressing(gc) ? 0 : collector_setting(&gc->help_trigger));
}

static uint64_t steps_served(const station *at) {
    return counter_read(&at->counters.tracer_visits) + counter_read(&at->counters.freed_by_counter);
}

static bool is_stuck(const station *at, uint64_t progress) {
    const collector *gc = at->collector;
    return inbox_length(&gc->sealed) > STUCK_SEALED ||
           (!progress && atomic_load_explicit(&at->unserved, memory_order_relaxed) >
                             STUCK_BYTES + collector_setting(&gc->help_trigger));
}

// Assisting runs up no debt. Each of these two returns the steps that it earns.
static uint64_t assist_in_serving(mutator *self) {
    station *at = self->station;
    const size_t others_debt = CONFINED_LOAD(at->debt);
    const uint64_t before = steps_served(at);
    serve(at, at);
    CONFINED_STORE(at->debt, others_debt);
    const uint64_t steps = steps_served(at) - before;
    self->host->pause(self, is_stuck(at, steps) ? STANDING_BACK : 0);
    return steps;
}

// Other threads' marking counts too, shared among all who owe.
static uint64_t assist_in_marking(mutator *self) {
    station *at = self->station;
    const collector *gc = at->collector;
    const size_t others_debt = CONFINED_LOAD(at->debt);
    const uint64_t before = marker_steps(gc->marker);
    const bool stuck = mark(at) != 0 && marker_is_behind(gc);
    CONFINED_STORE(at->debt, others_debt);
    self->host->pause(self, stuck ? STANDING_BACK : 0);
    return (marker_steps(gc->marker) - before) /
           atomic_load_explicit(&gc->assisting, memory_order_relaxed);
}

// Runs a slice of whatever the collectors are behind with, and returns the steps to credit for it,
// or 0 if they are not behind. If there is no progress, some thread has lost its CPU: the best
// assist is then to stand back, and that earns a little credit so that the mutator is slowed but
// never stopped.
static uint64_t assist(mutator *self, size_t new_debt) {
    const bool serving = is_behind(self->station, new_debt),
               marking = marker_is_behind(self->station->collector);
    if (!serving && !marking) return 0;
    uint64_t steps = serving ? assist_in_serving(self) : 0;
    if (marking) steps += assist_in_marking(self);
    return steps ? steps : STEPS_PER_STANDING_BACK;
}

static void settle_debt(mutator *self) {
    size_t debt = CONFINED_LOAD(self->station->debt);
    CONFINED_STORE(self->station->debt, 0);
    collector *gc = self->station->collector;
    const size_t shared = CONFINED_LOAD(self->station->shared);
    CONFINED_STORE(self->station->shared, 0);
    if (shared) atomic_fetch_add_explicit(&gc->shared_bytes, shared, memory_order_relaxed);
    atomic_fetch_add_explicit(&gc->assisting, 1, memory_order_relaxed);
    for (uint64_t owed = debt / BYTES_PER_STEP, steps; (steps = assist(self, debt)) && steps < owed;
         debt = 0)
        owed -= steps;
    atomic_fetch_sub_explicit(&gc->assisting, 1, memory_order_relaxed);
}

static size_t scan_threshold(const mutator *self) {
    const size_t usual =
        collector_setting(&self->station->collector->scan_trigger) + self->suspects.allowance;
    return limits_are_pressing(self->station->collector) ? usual / 8 : usual;
}

// The debt, but no more than has stayed: what counters and trials have freed again needs no scan.
static size_t private_growth(mutator *self) {
    suspects *own = &self->suspects;
    const size_t held = mutator_held_bytes(self);
    own->least_held = lesser_size(own->least_held, held);
    return lesser_size(own->debt, held - own->least_held + own->fixed_debt);
}

// During a pass, the debt is what the scan has yet to take steps for.
static void take_scan_steps(mutator *self) {
    suspects *own = &self->suspects;
    const size_t most = scan_most_steps(self);
    const size_t owed = lesser_size(own->debt / BYTES_PER_SCAN_STEP, most);
    own->debt -= owed * BYTES_PER_SCAN_STEP;
    scan_some(self, lesser_size(owed + SCAN_STEPS_PER_CHECK, most));
}

static void scan_if_due(mutator *self) {
    suspects *own = &self->suspects;
    own->debt += CHECKING_BYTES;
    own->fixed_debt += CHECKING_BYTES;
    if (own->pass || private_growth(self) >= scan_threshold(self)) {
        take_scan_steps(self);
    } else if (own->allowance >= TRYING_ALLOWANCE) {
        const size_t made = own->debt - own->tried_debt;
        own->tried_debt = own->debt;
        scan_try_suspects(self, made);
    }
}

static void check(mutator *self, bool may_assist) {
    if (self->finalizing) misuse("a finalizer called into Scythe with a process");
    if (self->sections) return;
    self->fuel = PACER_FUEL;
    uncounted_rest(self);
    const size_t counted = self->array_bytes;
    arrays_recount(self);
    // Arrays grow unchecked, by up to their size, and the next check may come in a section.
    if (self->overdrawn || self->array_bytes > counted) limits_settle_overdraft(self);
    if (self->station->collector->verify && !self->checks_until_verified--) verify_mutator(self);
    pacer_note_growth(self->station->collector);
    slice_sample_heap(self->station);
    suspects *own = &self->suspects;
    if (scan_has_work(self)) scan_if_due(self);
    const bool oversized =
        own->oversized || is_oversized(self->entries.count, self->entries.capacity);
    self->oversized_checks = oversized ? self->oversized_checks + 1 : 0;
    if (self->oversized_checks > SHRINKING_CHECKS && !own->pass) mutator_shrink(self);
    if (CONFINED_LOAD(self->station->debt) >= SETTLING_BYTES) {
        if (may_assist)
            settle_debt(self);
        else
            self->fuel = 0;
    }
    const bool is_overdue = station_least_fuel(self->station);
    if (is_overdue) station_set_overdue(self->station, false);
    if (self->host->share_thread) self->host->share_thread(self, is_overdue);
}

void pacer_check(mutator *self) { check(self, true); }

void pacer_check_allocating(mutator *self) { check(self, false); }
