// Each phase of a cycle is a walk that can stop after any step. The first two cover all tables:
//
//   whiten    Every object turns white, and is noted under its group.
//   premark   Every object that is not white turns gray: those shared or shaded meanwhile. So
//             does each that has an uncounted listing. Nobody makes one of a white object.
//
// The rest come once for each group, in a *stage* (see stages.h):
//
//   roots     Objects that were roots when they were whitened, and still are, turn gray, and become
//             anchors.
//   mark      Gray objects are scanned along their inner edges, and turn black.
//   condemn   White objects that await a finalizer are claimed, so that all they reach stays whole.
//   finalize  One lane sorts those, and runs their finalizers. A group with none skips these two.
//   sweep     White objects lose their inner edges, and so die by their counters.
//
// A white object is shaded when it gains a root, in the same CAS, and when an edge to it has been
// stored. So after the roots phase no white object of the group is a root, and mutators read no
// phase. The second barrier comes after the store, while the mutator still holds the path by which
// it reached the target: that path may die by its counters, unscanned, as soon as the mutator lets
// go. An overwritten edge needs no barrier: whoever read it before is in a read section, which the
// end of marking waits for, and shades what it keeps.
//
// What only a paused cascade still holds has no root, and is swept like any garbage. No finalizer
// can tell: a dead object that awaits one is a root, or else is white and finalized here.
//
// A barrier shades first and flags the table's page second. A thread that stalls between the two
// is either in a read section, or holds a root from which the marker reaches the object anyway. So
// marking is over when no page has been flagged for a whole grace period.
//
// Several threads divide a phase, each in a *lane*. A lane is taken, and a phase ended, only under
// the `steering` latch. A phase ends when every lane is empty and no page is left, so what is
// argued above for one thread holds for all together.
#include "collectors/marker/marker.h"

#include "collectors/marker/lane.h"
#include "collectors/state/slice.h"
#include "collectors/state/usage.h"
#include "collectors/state/wakeups.h"
#include "runtime/os/os.h"

// A cycle is due after enough has been shared, by the marker_trigger and marker_growth options.
enum {
    REST_PER_WORK = 8,   // otherwise the marker rests this many times as long as it worked,
    MOST_FRUITLESS = 2,  // both doubled for each of up to this many cycles that freed nothing
    PRESSED_DIVISOR = 8, // near a memory limit, cycles come this many times as often
    LEAST_REST = 2 * SCY_MILLISECOND, // so that a tiny heap is not marked without end
    LANES = 32,                       // more threads would mostly wait for each other
    STEERING_ATTEMPTS = 4,            // its holder is done within that, unless it has lost its CPU
};

struct marker {

    marker_signals *signals;
    _Atomic marker_phase phase;
    _Atomic uint64_t begun, done, insisted; // cycles
    _Atomic uint64_t surviving;             // the bytes that the last cycle kept
    _Atomic uint64_t growth_base; // the collector's shared_bytes, from which growth is counted
    _Atomic uint64_t least_used;  // the fewest bytes seen in use since the last cycle
    _Alignas(CACHE_LINE) table_walk walk;
    _Atomic uint64_t steps; // of progress, by whoever
    latch steering;         // guards the rest
    size_t lanes_used;      // ever
    bool stamped;
    epoch_stamp stamp;
    uint64_t bytes_at_start;
    uint32_t fruitless;
    int64_t rest_until;
    lane lanes[LANES];
};

marker *marker_create(marker_signals *signals) {
    marker *made = os_allocate(sizeof *made);
    if (made) made->signals = signals;
    return made;
}

void marker_destroy(marker *self) {
    if (!self) return;
    for (size_t i = 0; i < LANES; i++) lane_clear(&self->lanes[i]);
    stages_end(&self->walk.stages);
    os_free(self);
}

uint64_t marker_insist(marker *self) {
    const uint64_t wanted = atomic_load(&self->begun) + 1;
    uint64_t insisted = atomic_load(&self->insisted);
    while (insisted < wanted && !atomic_compare_exchange_weak(&self->insisted, &insisted, wanted)) {
    }
    return wanted;
}

uint64_t marker_steps(const marker *self) { return counter_read(&self->steps); }

uint64_t marker_cycles_done(const marker *self) { return atomic_load(&self->done); }

marker_phase marker_phase_of(const marker *self) {
    return atomic_load_explicit(&self->phase, memory_order_relaxed);
}

static uint64_t shared_bytes(const collector *gc) {
    return atomic_load_explicit(&gc->shared_bytes, memory_order_relaxed);
}

// What has been shared since the last cycle, but no more than the heap has grown by: objects that
// counters and tracers have freed again give the marker nothing to do. Once a cycle has begun, its
// own sweep must not excuse the mutators, so from then on all that they share counts.
static uint64_t growth_of(const collector *gc) {
    marker *self = gc->marker;
    const uint64_t base = counter_read(&self->growth_base), now = shared_bytes(gc);
    const uint64_t shared = now > base ? now - base : 0;
    if (marker_phase_of(self) != MARKER_IDLE) return shared;
    const uint64_t used = limits_used_bytes(gc), least = counter_read(&self->least_used);
    if (used < least) atomic_store_explicit(&self->least_used, used, memory_order_relaxed);
    const uint64_t grown = used > least ? used - least : 0;
    return shared < grown ? shared : grown;
}

// Whether it has grown `times` as much as makes the next cycle due.
static bool has_grown(const collector *gc, uint64_t times) {
    const uint64_t usual =
        collector_setting(&gc->marker_trigger) +
        counter_read(&gc->marker->surviving) / 100 * collector_setting(&gc->marker_growth);
    return growth_of(gc) >= times * usual / (limits_are_pressing(gc) ? PRESSED_DIVISOR : 1);
}

bool marker_is_behind(const collector *gc) {
    const marker *self = gc->marker;
    return (marker_phase_of(self) != MARKER_IDLE ||
            atomic_load_explicit(&self->signals->demanded, memory_order_relaxed)) &&
           has_grown(gc, 2);
}

static bool is_insisted_on(const marker *self) {
    return atomic_load(&self->insisted) > atomic_load(&self->begun);
}

bool marker_is_unwanted(const marker *self) {
    return marker_phase_of(self) == MARKER_IDLE && !is_insisted_on(self) &&
           !atomic_load(&self->signals->demanded);
}

// Returns when the next cycle should begin: 0 for now, or NEVER.
static int64_t next_cycle_time(const marker *self, const collector *gc) {
    if (is_insisted_on(self)) return 0;
    if (!atomic_load(&self->signals->demanded)) return NEVER;
    return has_grown(gc, 1) || os_now() >= self->rest_until ? 0 : self->rest_until;
}

static void walk_pages(marker *self) {
    self->walk.by_strips = false;
    atomic_store(&self->walk.position, 0);
    atomic_store(&self->walk.unfinished, true);
}

static void walk_stage(marker *self) {
    if (self->walk.stages.rank == 0) {
        walk_pages(self);
        return;
    }
    self->walk.by_strips = true;
    atomic_store(&self->walk.next_strip, stages_strips(&self->walk.stages));
    atomic_store(&self->walk.unfinished, true);
}

static void resume_gray_lanes(marker *self) {
    for (lane *at = self->lanes; at < self->lanes + self->lanes_used; at++)
        if (at->gray.count) atomic_store(&at->state, LANE_WAITING);
}

static void gather_condemned(marker *self) {
    lane *first = self->lanes;
    for (lane *at = first + 1; at < self->lanes + self->lanes_used; at++)
        finalizer_order_absorb(&first->condemned, &at->condemned);
    if (!finalizer_order_is_empty(&first->condemned)) atomic_store(&first->state, LANE_WAITING);
}

static void enter(marker *self, marker_phase phase) {
    atomic_store_explicit(&self->phase, phase, memory_order_relaxed);
    if (phase == MARKER_ROOTS)
        atomic_store(&self->signals->verdicts,
                     (uint64_t)self->walk.stages.rank << RANK_SHIFT | NEWS);
    if (phase == MARKER_WHITEN || phase == MARKER_PREMARK)
        walk_pages(self);
    else if (phase == MARKER_MARK)
        resume_gray_lanes(self);
    else if (phase == MARKER_FINALIZE)
        gather_condemned(self);
    else if (phase != MARKER_IDLE)
        walk_stage(self);
}

static void begin_cycle(marker *self, const collector *gc) {
    const uint64_t growth = growth_of(gc);
    atomic_store_explicit(&self->growth_base, shared_bytes(gc) - growth, memory_order_relaxed);
    self->walk.insisted = is_insisted_on(self);
    atomic_fetch_add(&self->begun, 1);
    atomic_exchange(&self->signals->demanded, false);
    atomic_store(&self->signals->verdicts, BEFORE_ALL_STAGES);
    stages_begin(&self->walk.stages, atomic_load(&gc->types.next_group));
    enter(self, MARKER_WHITEN);
    self->bytes_at_start = shared_bytes(gc);
    background_nudge(gc);
}

static void end_cycle(marker *self, station *at) {
    lane_totals total = {0};
    for (lane *one = self->lanes; one < self->lanes + self->lanes_used; one++) {
        total.visited_bytes += one->totals.visited_bytes;
        total.swept += one->totals.swept;
        total.worked += one->totals.worked;
        lane_clear(one);
    }
    stages_end(&self->walk.stages);
    self->fruitless = total.swept ? 0 : self->fruitless + (self->fruitless < MOST_FRUITLESS);
    self->rest_until = os_now() + LEAST_REST + (total.worked * REST_PER_WORK << self->fruitless);
    // What was shared during the cycle may have survived it only for being new.
    const uint64_t now = shared_bytes(at->collector), newborn = now - self->bytes_at_start;
    const uint64_t surviving = total.visited_bytes > newborn ? total.visited_bytes - newborn : 0;
    atomic_store_explicit(&self->surviving, surviving << self->fruitless, memory_order_relaxed);
    atomic_store_explicit(&self->growth_base, now, memory_order_relaxed);
    atomic_store_explicit(&self->least_used, limits_used_bytes(at->collector),
                          memory_order_relaxed);
    enter(self, MARKER_IDLE);
    counter_add(&at->counters.marker_cycles, 1);
    atomic_fetch_add(&self->done, 1);
}

// Returns false while it waits for the readers that saw a table before it was whitened.
static bool try_to_sum_hazards(marker *self, const station *at) {
    self->walk.hazards = (hazard_summary){0};
    if (!atomic_load_explicit(&self->walk.saw_read, memory_order_relaxed)) return true;
    if (!self->stamped) self->stamp = epoch_take_stamp(at->reader);
    self->stamped = !epoch_has_passed(at->reader, self->stamp);
    if (self->stamped) return false;
    const collector *gc = at->collector;
    for (const station *other = gc->stations; other < stations_end(gc); other++)
        hazard_summary_add(&self->walk.hazards, &other->hazards);
    atomic_store_explicit(&self->walk.saw_read, false, memory_order_relaxed);
    return true;
}

// With nothing gray in any lane. Returns false while it waits for a grace period.
static bool try_to_end_marking(marker *self, const station *at) {
    if (self->stamped && !epoch_has_passed(at->reader, self->stamp)) return false;
    const stages *all = &self->walk.stages;
    uint64_t seen = atomic_load(&self->signals->verdicts);
    if (seen & NEWS) {
        atomic_fetch_and(&self->signals->verdicts, ~(uint64_t)NEWS);
        walk_pages(self);
        self->stamped = false;
    } else if (!self->stamped) {
        self->stamp = epoch_take_stamp(at->reader);
        self->stamped = true;
    } else if (atomic_compare_exchange_strong(&self->signals->verdicts, &seen, seen | ENDED)) {
        self->stamped = false;
        enter(self, stages_have_finalizers(all) ? MARKER_CONDEMN : MARKER_SWEEP);
    }
    return true;
}

// With every lane empty and no table left. Returns when there is more to do: 0 for now, or NEVER.
static int64_t advance(marker *self, station *at) {
    const marker_phase phase = marker_phase_of(self);
    if (phase == MARKER_MARK) return try_to_end_marking(self, at) ? 0 : os_now() + PACER_NAP;
    if (phase == MARKER_WHITEN && !try_to_sum_hazards(self, at)) return os_now() + PACER_NAP;
    if (phase == MARKER_PREMARK) stages_choose_first(&self->walk.stages);
    if (phase != MARKER_IDLE && phase != MARKER_SWEEP) {
        enter(self, (marker_phase)(phase + 1));
        return 0;
    }
    if (phase == MARKER_SWEEP && stages_choose_next(&self->walk.stages)) {
        enter(self, MARKER_ROOTS);
        return 0;
    }
    if (phase == MARKER_SWEEP) end_cycle(self, at);
    const int64_t due = next_cycle_time(self, at->collector);
    if (due == 0 && phase == MARKER_IDLE) begin_cycle(self, at->collector);
    return due;
}

static size_t lanes_wanted(const collector *gc) {
    const size_t threads = background_thread_count(gc);
    return threads < 1 ? 1 : threads < LANES ? threads : LANES;
}

// Acquire pairs with the store that gave the lane up.
static lane *find_lane(marker *self, size_t count, lane_state state) {
    for (lane *at = self->lanes; at < self->lanes + count; at++)
        if (atomic_load_explicit(&at->state, memory_order_acquire) == state) return at;
    return NULL;
}

static lane *find_empty_lane(marker *self, const collector *gc) {
    lane *empty = find_lane(self, lanes_wanted(gc), LANE_EMPTY);
    if (empty && empty >= self->lanes + self->lanes_used)
        self->lanes_used = (size_t)(empty - self->lanes) + 1;
    return empty;
}

size_t marker_busy_lanes(const marker *self) {
    size_t count = 0;
    for (size_t i = 0; i < self->lanes_used; i++)
        count += atomic_load(&self->lanes[i].state) != LANE_EMPTY;
    return count;
}

// A lane can go from taken to waiting at any time, but an empty one stays so under the latch.
static bool is_phase_over(const marker *self) {
    return !marker_busy_lanes(self) && !atomic_load(&self->walk.unfinished);
}

static bool try_to_steer(marker *self) {
    for (uint32_t attempt = 0; attempt < STEERING_ATTEMPTS; attempt++) {
        if (latch_try(&self->steering)) return true;
        backoff_pause(attempt);
    }
    return false;
}

// Takes a lane if there is work for one. Otherwise it tries to move the cycle on, and sets `*due`.
static lane *steer(marker *self, station *at, int64_t *due) {
    *due = os_now() + PACER_NAP;
    if (!try_to_steer(self)) return NULL;
    lane *taken = find_lane(self, self->lanes_used, LANE_WAITING);
    if (!taken && atomic_load(&self->walk.unfinished)) taken = find_empty_lane(self, at->collector);
    if (taken) {
        atomic_store_explicit(&taken->state, LANE_TAKEN, memory_order_relaxed);
        taken->station = at;
        taken->phase = marker_phase_of(self);
    } else if (is_phase_over(self)) {
        *due = advance(self, at);
    }
    latch_release(&self->steering);
    return taken;
}

static void offer_gray(marker *self, lane *own) {
    const collector *gc = own->station->collector;
    if (own->gray.count < 2 || !find_lane(self, lanes_wanted(gc), LANE_EMPTY) ||
        !latch_try(&self->steering))
        return;
    lane *empty = find_empty_lane(self, gc);
    if (empty && lane_split(own, empty)) atomic_store(&empty->state, LANE_WAITING);
    latch_release(&self->steering);
}

// Gives the lane up afterwards. Returns when to go on.
static int64_t drive(marker *self, lane *own, size_t *steps) {
    const int64_t start = os_now();
    size_t taken = 0;
    for (size_t left = 0; !left && taken < *steps && !(taken && slice_is_over(own->station));) {
        const size_t run = *steps - taken < STEPS_PER_CLOCK ? *steps - taken : STEPS_PER_CLOCK;
        taken += run - (left = lane_run(own, &self->walk, run));
        if (own->blocked) break;
        if (own->phase == MARKER_MARK) offer_gray(self, own);
    }
    *steps -= taken;
    // Searches go on for as long as some thread holds marking up, so they are no sign of progress.
    if (taken > own->searched)
        atomic_fetch_add_explicit(&self->steps, taken - own->searched, memory_order_relaxed);
    own->searched = 0;
    const int64_t end = os_now(), due = own->blocked ? end + PACER_NAP : 0;
    own->totals.worked += end - start;
    atomic_store(&own->state, lane_has_work(own) ? LANE_WAITING : LANE_EMPTY);
    return due;
}

int64_t marker_run(station *at, size_t steps) {
    marker *self = at->collector->marker;
    int64_t due = 0;
    do {
        lane *own = steer(self, at, &due);
        if (own)
            due = drive(self, own, &steps);
        else
            steps--;
    } while (due == 0 && steps && !slice_is_over(at));
    return due;
}
