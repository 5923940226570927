#include "collectors/marker/lane.h"

#include "collectors/counting/uncounted.h"
#include "collectors/tables/marker_signals.h"

#include <string.h>

// What passing a dead or free table adds to a cycle's cost. More would feed on itself.
enum { BYTES_PER_SLOT = 8 };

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

static void unclaim(lane *self, table *claimed) {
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
static void put_off(lane *self, table *gray) {
    recolour(gray, ONLY(GRAY), SHADED);
    marker_notice(&self->station->collector->signals, gray);
}

static void make_gray(lane *self, table *it, uint64_t from) {
    if (!recolour(it, from, GRAY) || vector_push(&self->gray, it)) return;
    // With no memory for the stack, the search of flagged pages finds it, and scans it from there.
    put_off(self, it);
}

static bool is_worth_rebuilding(const table_walk *walk, const table *it) {
    const referrers_mode mode = referrers_mode_of(&it->referrers);
    return mode == REFERRERS_ABANDONED || (mode == REFERRERS_RETIRED && walk->insisted);
}

static void whiten(lane *self, table_walk *walk, table *it) {
    self->totals.visited_bytes += BYTES_PER_SLOT;
    uint64_t old = atomic_load(&it->word), word;
    do {
        if (!(old & WORD_LIVE)) return;
        word = with_colour(old, WHITE);
    } while (!atomic_compare_exchange_weak(&it->word, &old, word));
    if ((word & WORD_READ) && !atomic_load_explicit(&walk->saw_read, memory_order_relaxed))
        atomic_store_explicit(&walk->saw_read, true, memory_order_relaxed);
    stages_note(&walk->stages, &self->strips, it, word);
    if (inner_of(word) <= REFERRERS_LIMIT && is_worth_rebuilding(walk, it) &&
        try_claim(it, WHITE, WHITE) == CLAIMED) {
        referrers_begin_rebuild(&it->referrers);
        unclaim(self, it);
    }
}

// Shading it would make it a suspect, in every cycle for as long as its reader is blocked. A cover
// makes one only when the listing ends.
static void keep_listed(lane *self, table *it) {
    if (try_claim(it, WHITE, WHITE) == CLAIMED) {
        cover_claimed(self->station, it);
        unclaim(self, it);
    }
    table_shade_listed(self->station, it);
}

static void premark(lane *self, const table_walk *walk, table *it) {
    const uint64_t word = atomic_load(&it->word);
    if ((word & WORD_LIVE) && (word & WORD_READ) && colour_of(word) == WHITE &&
        hazard_summary_may_have(&walk->hazards, table_object(it)) &&
        uncounted_find(self->station->collector, table_object(it)))
        keep_listed(self, it);
    make_gray(self, it, ONLY(BLACK) | ONLY(SHADED));
}

// A root is shaded as a barrier would shade it, and then found at once.
static void gray_if_root(lane *self, table *it) {
    uint64_t word = atomic_load(&it->word);
    while (
        (word & WORD_LIVE) && colour_of(word) == WHITE && outer_of(word) &&
        !atomic_compare_exchange_weak(&it->word, &word, with_colour(word, SHADED) | WORD_ANCHOR)) {
    }
    make_gray(self, it, ONLY(SHADED));
}

static void mark_edge(lane *self, const object *holder, slot *place, const object *member) {
    table *target = table_of(self->station, member);
    make_gray(self, target, ONLY(WHITE) | ONLY(SHADED));
    if (referrers_mode_of(&target->referrers) == REFERRERS_REBUILDING)
        table_note_abandoned(self->station,
                             referrers_restore(&target->referrers, holder->table, place,
                                               payload_of(member),
                                               &self->station->collector->overflows));
}

// No trace can come to a wrong end by the stale entry of a table that is about to be freed.
static void cut_edge(lane *self, const object *holder, slot *place, object *member) {
    __atomic_store_n(place, NULL, __ATOMIC_RELAXED);
    const bool is_doomed = colour_of(atomic_load(&table_of(self->station, member)->word)) == WHITE;
    release_inner_edge(&self->cascade, is_doomed ? NO_HOLDER : holder->table, member);
}

// Where a field's type tells that it is no inner edge, this spares the cache miss on its target.
ALWAYS_INLINE object *member_if_near(const object *holder, slots all, size_t index) {
    const kind *declared = field_of_slot(holder, index)->target;
    if (declared && declared->group != holder->kind->group) return NULL;
    return slot_target(slot_at(all, index));
}

ALWAYS_INLINE object *inner_member(const object *holder, slots all, size_t index) {
    object *member = member_if_near(holder, all, index);
    return member && is_inner_edge(holder, member) ? member : NULL;
}

// A CAS waits for every miss before it, so these overlap only if they are all begun first.
static void prefetch_members(const station *at, const object *holder, size_t start, size_t end) {
    const slots all = slots_of(holder);
    for (size_t i = start; i < end; i++) {
        const object *member = inner_member(holder, all, i);
        if (member) prefetch_to_write(table_of(at, member));
    }
}

// Marks or cuts the inner edges of the claimed object. Returns the steps taken.
static size_t continue_current(lane *self, size_t steps) {
    const object *holder = table_object(self->current);
    const slots all = slots_of(holder);
    const size_t start = self->next_slot,
                 end = all.count - start > steps ? start + steps : all.count;
    light_enter(self->station->reader);
    prefetch_members(self->station, holder, start, end);
    for (size_t i = start; i < end; i++) {
        object *member = inner_member(holder, all, i);
        if (!member) continue;
        if (self->cascade.sweeping)
            cut_edge(self, holder, slot_at(all, i), member);
        else
            mark_edge(self, holder, slot_at(all, i), member);
    }
    light_leave(self->station->reader);
    self->next_slot = end < all.count ? end : 0;
    if (end == all.count) {
        if (!self->cascade.sweeping)
            self->totals.visited_bytes += object_size(holder) + sizeof(table);
        unclaim(self, self->current);
        self->current = NULL;
    }
    return end - start;
}

static void begin_scan(lane *self, table *it, colour from) {
    const claim_result result = try_claim(it, from, BLACK);
    if (result == CLAIMED) self->current = it;
    if (result != TAKEN) return;
    put_off(self, it);
    self->blocked = true;
}

// A tracer that has the claim may be running finalizers, which must end before these begin.
static void condemn(lane *self, table *it) {
    if (!(atomic_load(&it->word) & WORD_FINALIZER)) return;
    const claim_result result = try_claim(it, WHITE, WHITE);
    self->blocked = result == TAKEN;
    if (result == CLAIMED) finalizer_order_add(&self->condemned, table_object(it));
}

static bool is_white(const void *at, const object *holder, const object *member) {
    return is_inner_edge(holder, member) &&
           colour_of(atomic_load(&table_of(at, member)->word)) == WHITE;
}

// An object that has been finalized may die now. Whatever a later finalizer can see keeps a count,
// by a path from that finalizer's own claimed object. Returns the steps left.
static size_t finalize_condemned(lane *self, size_t steps) {
    if (!finalizer_order_sort(&self->condemned, is_white, self->station, &steps)) return 0;
    object *dead = finalizer_order_next(&self->condemned);
    table *claimed = table_of(self->station, dead);
    finalize(self->station, NULL, dead);
    atomic_fetch_and(&claimed->word, ~(uint64_t)WORD_FINALIZER);
    self->totals.swept++;
    unclaim(self, claimed);
    return steps > STEPS_PER_FINALIZER ? steps - STEPS_PER_FINALIZER : 0;
}

// These two are for the `verify` option, with the table claimed.
static void verify_black(station *at, const table *black) {
    epoch_enter(at->reader);
    FOR_EACH_TARGET (member, table_object(black)) {
        if (!is_shared(member))
            verify_fail(table_object(black), "a shared object that refers to an unshared one");
        if (is_inner_edge(table_object(black), member) &&
            colour_of(atomic_load(&table_of(at, member)->word)) == WHITE)
            verify_fail(table_object(black), "a black object that refers to a white one");
    }
    epoch_leave(at->reader);
}

static void verify_white(const table *white) {
    if (outer_of(atomic_load(&white->word))) verify_fail(table_object(white), "a white root");
}

// A strip may name a table that has since gone to another group, which has yet to be marked.
static void pass_survivor(lane *self, const stages *all, table *it) {
    if (self->station->collector->verify && try_claim(it, BLACK, BLACK) == CLAIMED) {
        if (rank_of(table_object(it)->kind->group) >= all->rank) verify_black(self->station, it);
        unclaim(self, it);
    }
    if ((atomic_load(&it->word) & WORD_LIVE) &&
        referrers_mode_of(&it->referrers) == REFERRERS_REBUILDING &&
        referrers_end_rebuild(&it->referrers))
        counter_add(&self->station->counters.tables_rebuilt, 1);
}

static void sweep(lane *self, const stages *all, table *it) {
    enum { AHEAD = 4 };
    if (it + AHEAD < self->end &&
        colour_of(atomic_load_explicit(&it[AHEAD].word, memory_order_relaxed)) == WHITE)
        prefetch_to_write(table_object(it + AHEAD));
    const claim_result result = try_claim(it, WHITE, WHITE);
    self->blocked = result == TAKEN;
    if (result == NOT_WANTED) pass_survivor(self, all, it);
    if (result != CLAIMED) return;
    self->current = it;
    self->totals.swept++;
    if (self->station->collector->verify) verify_white(it);
    table_clear_weak(self->station, it);
}

// Marking searches only the pages that a barrier has flagged.
static void take_page(lane *self, table_walk *walk) {
    uint32_t seen = atomic_load(&walk->position), next;
    page *tables;
    do {
        next = seen;
        tables = heap_next_page(&self->station->collector->heap, ARENA_TABLES, &next);
    } while (tables && !atomic_compare_exchange_weak(&walk->position, &seen, next));
    if (!tables) {
        atomic_store(&walk->unfinished, false);
    } else if (self->phase == MARKER_MARK ? atomic_exchange(&tables->flagged, false)
                                          : !page_is_empty(tables)) {
        self->strip = (table *)tables->start;
        self->end = self->strip + HEAP_PAGE_SIZE / sizeof(table);
        self->unvisited = UINT64_MAX;
    }
}

static void take_strip(lane *self, table_walk *walk) {
    const strip *taken = atomic_load(&walk->next_strip);
    while (taken && !atomic_compare_exchange_weak(&walk->next_strip, &taken, taken->next)) {
    }
    if (!taken) {
        atomic_store(&walk->unfinished, false);
        return;
    }
    self->strip = taken->first;
    self->end = taken->first + STRIP_TABLES;
    self->unvisited = self->phase == MARKER_ROOTS ? taken->roots : taken->members;
}

static void visit(lane *self, table_walk *walk, table *it) {
    const stages *all = &walk->stages;
    if (self->phase == MARKER_WHITEN)
        whiten(self, walk, it);
    else if (self->phase == MARKER_PREMARK)
        premark(self, walk, it);
    else if (self->phase == MARKER_ROOTS)
        gray_if_root(self, it);
    else if (self->phase == MARKER_MARK)
        begin_scan(self, it, SHADED);
    else if (self->phase == MARKER_CONDEMN)
        condemn(self, it);
    else
        sweep(self, all, it);
}

// Marking puts off a table that another thread has claimed. The other phases come back to it.
static void visit_next(lane *self, table_walk *walk) {
    visit(self, walk, self->strip + __builtin_ctzll(self->unvisited));
    if (self->blocked && self->phase != MARKER_MARK) return;
    self->unvisited &= self->unvisited - 1;
    if (self->unvisited || self->strip + STRIP_TABLES == self->end) return;
    self->strip += STRIP_TABLES;
    self->unvisited = UINT64_MAX;
}

static bool has_gray(const lane *self) { return self->phase == MARKER_MARK && self->gray.count; }

static bool has_condemned(const lane *self) {
    return self->phase == MARKER_FINALIZE && !finalizer_order_is_empty(&self->condemned);
}

bool lane_has_work(const lane *self) {
    return !cascade_is_done(&self->cascade) || self->current || has_gray(self) ||
           has_condemned(self) || self->unvisited;
}

// Returns false if there is nothing left.
static bool take_step(lane *self, table_walk *walk) {
    self->searched += self->phase == MARKER_MARK && !has_gray(self);
    if (has_gray(self))
        begin_scan(self, self->gray.items[--self->gray.count], GRAY);
    else if (self->unvisited)
        visit_next(self, walk);
    else if (!atomic_load(&walk->unfinished))
        return false;
    else if (walk->by_strips)
        take_strip(self, walk);
    else
        take_page(self, walk);
    return true;
}

// A cascade ends before the next step, so it never outlasts the phase that began it.
size_t lane_run(lane *self, table_walk *walk, size_t steps) {
    size_t visits = 0;
    self->cascade.station = self->station;
    self->cascade.sweeping = self->phase >= MARKER_FINALIZE;
    for (self->blocked = false; steps && !self->blocked;) {
        if (!cascade_is_done(&self->cascade)) {
            steps = cascade_run(&self->cascade, steps);
        } else if (self->current) {
            steps -= continue_current(self, steps);
        } else if (has_condemned(self)) {
            steps = finalize_condemned(self, steps);
        } else if (take_step(self, walk)) {
            steps--;
            visits++;
        } else {
            break;
        }
    }
    counter_add(&self->station->counters.marker_visits, visits);
    return steps;
}

void lane_clear(lane *self) {
    vector_destroy(&self->gray);
    finalizer_order_destroy(&self->condemned);
    strip_store_clear(&self->strips);
    self->totals = (lane_totals){0};
}

bool lane_split(lane *self, lane *empty) {
    enum { MOST_MOVED = 1024 }; // a slice's worth, copied under the steering latch
    vector *from = &self->gray, *to = &empty->gray;
    const size_t half = from->count / 2, moved = half < MOST_MOVED ? half : MOST_MOVED;
    if (!vector_reserve(to, moved)) return false;
    memcpy(to->items, from->items, moved * sizeof(void *));
    to->count = moved;
    from->count -= moved;
    memcpy(from->items, from->items + from->count, moved * sizeof(void *));
    return true;
}
