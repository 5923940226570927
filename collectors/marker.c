// A cycle has four phases, each a walk that can stop after any step:
//
//   whiten    Every object that is not a root turns white. Roots become anchors.
//   premark   Every object that is not white turns gray: roots, and those shared meanwhile.
//   mark      Gray objects are scanned along their inner edges, and turn black.
//   sweep     White objects lose their inner edges, and so die by their counters.
//
// A white object is shaded when it becomes a root, in the same CAS, and when an edge to it has been
// stored. So no white object is a root, and mutators read no phase. The second barrier comes after
// the store, while the mutator still holds the path by which it reached the target: that path may
// die by its counters, unscanned, as soon as the mutator lets go. An overwritten edge makes its
// target a root for a grace period, which covers those who read the edge before.
//
// A barrier shades first and flags the table's page second. A thread that stalls between the two
// is either in a read section, or holds a root from which the marker reaches the object anyway. So
// marking is over when no page has been flagged for a whole grace period.
#include "collectors/marker.h"

#include "collectors/counting.h"
#include "collectors/memory_limits.h"
#include "collectors/pacer.h"
#include "collectors/slice.h"
#include "collectors/verify.h"
#include "collectors/weak.h"
#include "runtime/os.h"

enum {
    LEAST_GROWTH = 4 << 20, // bytes shared between cycles, plus half of what survived
    REST_PER_WORK = 8,      // otherwise the marker rests this many times as long as it worked,
    MOST_FRUITLESS = 2,     // both doubled for each of up to this many cycles that freed nothing
    BYTES_PER_SLOT = 8, // what passing a dead or free table adds to that; more would feed on itself
    PRESSED_DIVISOR = 8, // near a memory limit, cycles come this many times as often
    LEAST_REST = 2 * SCY_MILLISECOND,
};

typedef enum news { NO_NEWS, NEWS, TOO_LATE } news;

struct marker {
    _Alignas(CACHE_LINE) _Atomic news news; // of shaded objects
    _Alignas(CACHE_LINE) atomic_bool demanded;
    _Atomic marker_phase phase;
    _Atomic uint64_t begun, done, insisted; // cycles
    _Atomic uint64_t due_bytes, late_bytes; // of the collector's shared_bytes

    _Alignas(CACHE_LINE) latch running; // guards the rest
    counter steps;                      // ever taken, by whoever
    station *station;
    table_cursor cursor;
    vector gray;
    table *current; // claimed, and scanned or swept up to next_slot
    size_t next_slot;
    cascade cascade;
    bool searching; // for shaded tables on flagged pages
    bool stamped, blocked;
    epoch_stamp stamp;
    size_t visited_bytes, swept; // this cycle's cost, and its yield
    uint64_t bytes_at_start;
    uint32_t fruitless;
    int64_t worked, rest_until;
};

marker *marker_create(void) {
    marker *self = os_allocate(sizeof *self);
    if (!self) return NULL;
    atomic_init(&self->due_bytes, LEAST_GROWTH);
    atomic_init(&self->late_bytes, 2 * (uint64_t)LEAST_GROWTH);
    return self;
}

void marker_destroy(marker *self) {
    if (self) vector_destroy(&self->gray);
    os_free(self);
}

// An exchange even if the flag is up, so that the cycle that lowers it sees what this thread did.
void marker_demand(marker *self) { atomic_exchange(&self->demanded, true); }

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

bool marker_admit_upgrade(marker *self) {
    news seen = atomic_load(&self->news);
    while (seen != TOO_LATE && !atomic_compare_exchange_weak(&self->news, &seen, NEWS)) {
    }
    return seen != TOO_LATE;
}

void marker_notice(marker *self, table *shaded) {
    atomic_store(&page_of(shaded)->flagged, true);
    marker_admit_upgrade(self);
}

static uint64_t shared_bytes(const collector *gc) {
    return atomic_load_explicit(&gc->shared_bytes, memory_order_relaxed);
}

bool marker_is_behind(const collector *gc) {
    const marker *self = gc->marker;
    return shared_bytes(gc) > atomic_load_explicit(&self->late_bytes, memory_order_relaxed) &&
           (marker_phase_of(self) != MARKER_IDLE ||
            atomic_load_explicit(&self->demanded, memory_order_relaxed));
}

static void enter(marker *self, marker_phase phase) {
    self->cursor = (table_cursor){0};
    self->cascade.sweeping = phase == MARKER_SWEEP;
    atomic_store_explicit(&self->phase, phase, memory_order_relaxed);
}

static table *next_table(marker *self) {
    return table_next(self->station->collector, &self->cursor);
}

typedef enum claim_result { CLAIMED, NOT_WANTED, TAKEN } claim_result;

// Claims a table if it has the colour `from`.
static claim_result try_claim(table *it, colour from, colour to) {
    uint64_t word = atomic_load(&it->word);
    do {
        if (!(word & WORD_LIVE) || colour_of(word) != from) return NOT_WANTED;
        if (word & WORD_CLAIMED) return TAKEN;
    } while (!atomic_compare_exchange_weak(&it->word, &word, with_colour(word, to) | WORD_CLAIMED));
    return CLAIMED;
}

static void unclaim(marker *self, table *claimed) {
    if (table_unclaim(self->station, claimed)) cascade_add_table(&self->cascade, claimed);
}

// Gives a live table the colour `to`, if its own is in the set `from`.
static bool recolour(table *it, uint64_t from, colour to) {
    uint64_t word = atomic_load(&it->word);
    do {
        if (!(word & WORD_LIVE) || !(from >> colour_of(word) & 1)) return false;
    } while (!atomic_compare_exchange_weak(&it->word, &word, with_colour(word, to)));
    return true;
}

#define ONLY(colour) ((uint64_t)1 << (colour))

// For a gray table that cannot be on the stack just now.
static void put_off(marker *self, table *gray) {
    recolour(gray, ONLY(GRAY), SHADED);
    marker_notice(self, gray);
}

static void make_gray(marker *self, table *it, uint64_t from) {
    if (!recolour(it, from, GRAY) || vector_push(&self->gray, it)) return;
    // With no memory for the stack, the search of flagged pages finds it, and scans it from there.
    put_off(self, it);
}

static void whiten_step(marker *self) {
    table *it = next_table(self);
    if (!it) {
        enter(self, MARKER_PREMARK);
        return;
    }
    self->visited_bytes += BYTES_PER_SLOT;
    uint64_t old = atomic_load(&it->word), word;
    do {
        if (!(old & WORD_LIVE)) return;
        word = outer_of(old) ? with_colour(old, BLACK) | WORD_ANCHOR : with_colour(old, WHITE);
    } while (!atomic_compare_exchange_weak(&it->word, &old, word));

    if (inner_of(word) <= REFERRERS_LIMIT &&
        referrers_mode_of(&it->referrers) == REFERRERS_ABANDONED &&
        try_claim(it, colour_of(word), colour_of(word)) == CLAIMED) {
        referrers_begin_rebuild(&it->referrers);
        unclaim(self, it);
    }
}

static void premark_step(marker *self) {
    table *it = next_table(self);
    if (it)
        make_gray(self, it, ONLY(BLACK) | ONLY(SHADED));
    else
        enter(self, MARKER_MARK);
}

static void mark_edge(marker *self, const object *holder, slot *place, const object *member) {
    table *target = table_of(self->station, member);
    make_gray(self, target, ONLY(WHITE) | ONLY(SHADED));
    if (referrers_mode_of(&target->referrers) == REFERRERS_REBUILDING)
        table_note_abandoned(self->station, referrers_restore(&target->referrers, holder->table,
                                                              place, payload_of(member)));
}

static void cut_edge(marker *self, const object *holder, slot *place, object *member) {
    __atomic_store_n(place, NULL, __ATOMIC_RELAXED);
    release_inner_edge(&self->cascade, holder->table, member);
}

// Marks or cuts the inner edges of the claimed object. Returns the steps taken.
static size_t continue_current(marker *self, size_t steps) {
    const object *holder = self->current->object;
    const slots all = slots_of(holder);
    const size_t start = self->next_slot,
                 end = all.count - start > steps ? start + steps : all.count;
    epoch_enter(self->station->reader);
    for (size_t i = start; i < end; i++) {
        object *member = slot_target(slot_at(all, i));
        if (!member || !is_inner_edge(holder, member)) continue;
        if (self->cascade.sweeping)
            cut_edge(self, holder, slot_at(all, i), member);
        else
            mark_edge(self, holder, slot_at(all, i), member);
    }
    epoch_leave(self->station->reader);
    self->next_slot = end < all.count ? end : 0;
    if (end == all.count) {
        if (!self->cascade.sweeping) self->visited_bytes += object_size(holder) + sizeof(table);
        unclaim(self, self->current);
        self->current = NULL;
    }
    return end - start;
}

static void begin_scan(marker *self, table *it, colour from) {
    const claim_result result = try_claim(it, from, BLACK);
    if (result == CLAIMED) self->current = it;
    if (result != TAKEN) return;
    put_off(self, it);
    self->blocked = true;
}

static void search_step(marker *self) {
    if (self->cursor.next != self->cursor.end) {
        begin_scan(self, self->cursor.next++, SHADED);
        return;
    }
    page *tables =
        heap_next_page(&self->station->collector->heap, ARENA_TABLES, &self->cursor.position);
    if (!tables)
        self->searching = false;
    else if (atomic_exchange(&tables->flagged, false))
        table_cursor_enter(&self->cursor, tables);
}

static void mark_step(marker *self) {
    if (self->gray.count) {
        begin_scan(self, self->gray.items[--self->gray.count], GRAY);
    } else if (self->searching) {
        search_step(self);
    } else if (self->stamped && !epoch_has_passed(self->station->reader, self->stamp)) {
        self->blocked = true;
    } else if (atomic_load(&self->news) == NEWS) {
        atomic_exchange(&self->news, NO_NEWS);
        self->cursor = (table_cursor){0};
        self->searching = true;
        self->stamped = false;
    } else if (!self->stamped) {
        self->stamp = epoch_take_stamp(self->station->reader);
        self->stamped = true;
    } else if (atomic_compare_exchange_strong(&self->news, &(news){NO_NEWS}, TOO_LATE)) {
        self->stamped = false;
        vector_destroy(&self->gray);
        enter(self, MARKER_SWEEP);
    }
}

static void end_cycle(marker *self) {
    if (self->swept)
        self->fruitless = 0;
    else if (self->fruitless < MOST_FRUITLESS)
        self->fruitless++;
    self->rest_until = os_now() + LEAST_REST + (self->worked * REST_PER_WORK << self->fruitless);
    // What was shared during the cycle may have survived it only for being new.
    const uint64_t now = shared_bytes(self->station->collector),
                   newborn = now - self->bytes_at_start;
    const uint64_t surviving = self->visited_bytes > newborn ? self->visited_bytes - newborn : 0;
    const uint64_t usual = LEAST_GROWTH + (surviving / 2 << self->fruitless);
    const uint64_t growth =
        limits_are_pressing(self->station->collector) ? usual / PRESSED_DIVISOR : usual;
    atomic_store_explicit(&self->due_bytes, now + growth, memory_order_relaxed);
    atomic_store_explicit(&self->late_bytes, now + 2 * growth, memory_order_relaxed);
    enter(self, MARKER_IDLE);
    counter_add(&self->station->counters.marker_cycles, 1);
    atomic_fetch_add(&self->done, 1);
}

static void sweep_step(marker *self) {
    table *it = next_table(self);
    if (!it) {
        end_cycle(self);
        return;
    }
    switch (try_claim(it, WHITE, WHITE)) {
    case CLAIMED:
        self->current = it;
        self->swept++;
        if (self->station->collector->verify) verify_white(it);
        if (atomic_fetch_and(&it->word, ~(uint64_t)WORD_WEAK) & WORD_WEAK)
            weak_clear(self->station, it->object);
        break;
    case TAKEN:
        self->cursor.next--;
        self->blocked = true;
        break;
    case NOT_WANTED:
        if (self->station->collector->verify && try_claim(it, BLACK, BLACK) == CLAIMED) {
            verify_black(self->station, it);
            unclaim(self, it);
        }
        if ((atomic_load(&it->word) & WORD_LIVE) &&
            referrers_mode_of(&it->referrers) == REFERRERS_REBUILDING &&
            referrers_end_rebuild(&it->referrers))
            counter_add(&self->station->counters.tables_rebuilt, 1);
        break;
    }
}

static bool is_insisted_on(const marker *self) {
    return atomic_load(&self->insisted) > atomic_load(&self->begun);
}

// Returns when the next cycle should begin: 0 for now, or NEVER.
static int64_t next_cycle_time(const marker *self, const collector *gc, int64_t now) {
    if (is_insisted_on(self)) return 0;
    if (!atomic_load(&self->demanded)) return NEVER;
    const bool grown =
        shared_bytes(gc) >= atomic_load_explicit(&self->due_bytes, memory_order_relaxed);
    return grown || now >= self->rest_until ? 0 : self->rest_until;
}

static void begin_cycle(marker *self) {
    atomic_fetch_add(&self->begun, 1);
    atomic_exchange(&self->demanded, false);
    atomic_store(&self->news, NO_NEWS);
    self->visited_bytes = self->swept = 0;
    self->worked = 0;
    self->bytes_at_start = shared_bytes(self->station->collector);
    enter(self, MARKER_WHITEN);
}

// A cascade ends before the next step, so it never outlasts the phase that began it.
static void take_steps(marker *self, size_t steps) {
    static void (*const step_of[])(marker *) = {[MARKER_WHITEN] = whiten_step,
                                                [MARKER_PREMARK] = premark_step,
                                                [MARKER_MARK] = mark_step,
                                                [MARKER_SWEEP] = sweep_step};
    size_t visits = 0;
    self->blocked = false;
    while (steps && !self->blocked && marker_phase_of(self) != MARKER_IDLE) {
        if (!cascade_is_done(&self->cascade)) {
            steps = cascade_run(&self->cascade, steps);
        } else if (self->current) {
            steps -= continue_current(self, steps);
        } else {
            step_of[marker_phase_of(self)](self);
            steps--;
            visits++;
        }
    }
    counter_add(&self->station->counters.marker_visits, visits);
}

bool marker_is_unwanted(const marker *self) {
    return marker_phase_of(self) == MARKER_IDLE && !is_insisted_on(self) &&
           !atomic_load(&self->demanded);
}

int64_t marker_run(station *at, size_t steps) {
    marker *self = at->collector->marker;

    const int64_t start = os_now();
    if (!latch_try(&self->running)) return start + PACER_NAP;
    self->station = self->cascade.station = at;
    if (marker_phase_of(self) == MARKER_IDLE && next_cycle_time(self, at->collector, start) == 0)
        begin_cycle(self);
    for (size_t run = 0; steps && (!run || !slice_is_over(at)); steps -= run) {
        take_steps(self, run = steps < STEPS_PER_CLOCK ? steps : STEPS_PER_CLOCK);
        if (self->blocked || marker_phase_of(self) == MARKER_IDLE) break;
        counter_add(&self->steps, run);
    }
    const int64_t end = os_now();
    self->worked += end - start;
    const int64_t due = marker_phase_of(self) == MARKER_IDLE
                            ? next_cycle_time(self, at->collector, end)
                        : self->blocked ? end + PACER_NAP
                                        : 0;
    latch_release(&self->running);
    return due;
}
