#include "collectors/lane.h"

#include "collectors/verify.h"
#include "collectors/weak.h"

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
    marker_notice(self->station->collector->marker, gray);
}

static void make_gray(lane *self, table *it, uint64_t from) {
    if (!recolour(it, from, GRAY) || vector_push(&self->gray, it)) return;
    // With no memory for the stack, the search of flagged pages finds it, and scans it from there.
    put_off(self, it);
}

static void whiten(lane *self, table *it) {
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

static void mark_edge(lane *self, const object *holder, slot *place, const object *member) {
    table *target = table_of(self->station, member);
    make_gray(self, target, ONLY(WHITE) | ONLY(SHADED));
    if (referrers_mode_of(&target->referrers) == REFERRERS_REBUILDING)
        table_note_abandoned(self->station, referrers_restore(&target->referrers, holder->table,
                                                              place, payload_of(member)));
}

static void cut_edge(lane *self, const object *holder, slot *place, object *member) {
    __atomic_store_n(place, NULL, __ATOMIC_RELAXED);
    release_inner_edge(&self->cascade, holder->table, member);
}

// Marks or cuts the inner edges of the claimed object. Returns the steps taken.
static size_t continue_current(lane *self, size_t steps) {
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

static void begin_scan(lane *self, table *it, colour from) {
    const claim_result result = try_claim(it, from, BLACK);
    if (result == CLAIMED) self->current = it;
    if (result != TAKEN) return;
    put_off(self, it);
    self->blocked = true;
}

static void sweep(lane *self, table *it) {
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

// Marking searches only the pages that a barrier has flagged.
static void take_page(lane *self, page_walk *pages) {
    uint32_t seen = atomic_load(&pages->position), next;
    page *tables;
    do {
        next = seen;
        tables = heap_next_page(&self->station->collector->heap, ARENA_TABLES, &next);
    } while (tables && !atomic_compare_exchange_weak(&pages->position, &seen, next));
    if (!tables)
        atomic_store(&pages->unfinished, false);
    else if (self->phase == MARKER_MARK ? atomic_exchange(&tables->flagged, false)
                                        : !page_is_empty(tables))
        table_cursor_enter(&self->cursor, tables);
}

static void visit(lane *self, table *it) {
    if (self->phase == MARKER_WHITEN)
        whiten(self, it);
    else if (self->phase == MARKER_PREMARK)
        make_gray(self, it, ONLY(BLACK) | ONLY(SHADED));
    else if (self->phase == MARKER_MARK)
        begin_scan(self, it, SHADED);
    else
        sweep(self, it);
}

static bool has_gray(const lane *self) { return self->phase == MARKER_MARK && self->gray.count; }

bool lane_has_work(const lane *self) {
    return !cascade_is_done(&self->cascade) || self->current || has_gray(self) ||
           self->cursor.next != self->cursor.end;
}

// A cascade ends before the next step, so it never outlasts the phase that began it.
size_t lane_run(lane *self, page_walk *pages, size_t steps) {
    size_t visits = 0;
    self->cascade.station = self->station;
    self->cascade.sweeping = self->phase == MARKER_SWEEP;
    for (self->blocked = false; steps && !self->blocked;) {
        if (!cascade_is_done(&self->cascade)) {
            steps = cascade_run(&self->cascade, steps);
            continue;
        }
        if (self->current) {
            steps -= continue_current(self, steps);
            continue;
        }
        self->searched += self->phase == MARKER_MARK && !has_gray(self);
        if (has_gray(self))
            begin_scan(self, self->gray.items[--self->gray.count], GRAY);
        else if (self->cursor.next && self->cursor.next != self->cursor.end)
            visit(self, self->cursor.next++);
        else if (atomic_load(&pages->unfinished))
            take_page(self, pages);
        else
            break;
        steps--;
        visits++;
    }
    counter_add(&self->station->counters.marker_visits, visits);
    return steps;
}

bool lane_split(lane *self, lane *empty) {
    enum { MOST_MOVED = 1024 };
    vector *from = &self->gray, *to = &empty->gray;
    const size_t half = from->count / 2, moved = half < MOST_MOVED ? half : MOST_MOVED;
    if (!vector_reserve(to, moved)) return false;
    memcpy(to->items, from->items, moved * sizeof(void *));
    to->count = moved;
    from->count -= moved;
    memcpy(from->items, from->items + from->count, moved * sizeof(void *));
    return true;
}
