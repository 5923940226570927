#include "collectors/table.h"

#include "collectors/marker.h"
#include "collectors/tracer.h"
#include "collectors/weak.h"
#include "runtime/report.h"

typedef enum change_flags {
    SHADES = 1 << 0,       // a barrier
    ANCHORS = 1 << 1,      // an edge goes, and whatever relied on it now relies on its target
    SPARES_WHITE = 1 << 2, // the marker is about to sweep white objects, so don't suspect them
    REVIVES = 1 << 3,      // the caller has no count, and the object may be past saving
} change_flags;

void counter_overflow(const object *popular) {
    misuse("an object of type %s has more than %d references", type_name(popular), COUNTER_LIMIT);
}

static bool has_no_counts(uint64_t word) { return word < ONE_OUTER; }

// Returns true if the object has died.
static bool finish_change(station *at, table *target, uint64_t old, uint64_t word) {
    if (UNLIKELY(!word && (old & WORD_WEAK))) weak_clear(at, target->object);
    return !word;
}

static bool is_condemned(const station *at, uint64_t word) {
    return has_no_counts(word) || !(word & WORD_LIVE) ||
           (colour_of(word) == WHITE && !marker_admit_upgrade(at->collector->marker));
}

// Returns true if the object has died.
ALWAYS_INLINE bool change(station *at, table *target, uint64_t gain, uint64_t loss,
                          unsigned flags) {
    uint64_t old = atomic_load_explicit(&target->word, flags & REVIVES ? memory_order_seq_cst
                                                                       : memory_order_relaxed),
             word;
    bool suspect;
    do {
        if ((flags & REVIVES) && is_condemned(at, old)) return true;
        if (gain > 0 && !loss && outer_of(old) + inner_of(old) >= COUNTER_LIMIT)
            counter_overflow(target->object);
        word = old + gain - loss;
        if (old & WORD_CLAIMED) word |= WORD_DIRTY;
        if (flags & ANCHORS) word |= WORD_ANCHOR;
        // A shaded object outlives this cycle even if it dies in it, so it has to be looked at
        // again.
        if ((flags & SHADES) && colour_of(old) == WHITE)
            word = with_colour(word, SHADED) | WORD_ANCHOR;
        suspect = (word & WORD_ANCHOR) && outer_of(word) == 0;
        if (suspect) word &= ~(uint64_t)WORD_ANCHOR;
        if (has_no_counts(word) && !(word & WORD_CLAIMED)) word = 0;
    } while (!atomic_compare_exchange_weak(&target->word, &old, word));

    if ((flags & SHADES) && colour_of(word) == SHADED) marker_notice(at->collector->marker, target);
    const bool spared = (flags & SPARES_WHITE) && colour_of(word) == WHITE;
    if (suspect && inner_of(word) && !spared) tracer_suspect(at, target);
    return finish_change(at, target, old, word);
}

bool table_try_revive(station *at, table *target) {
    return !change(at, target, ONE_OUTER, 0, SHADES | REVIVES);
}

void table_add_root(station *at, table *target) { change(at, target, ONE_OUTER, 0, SHADES); }

void table_add_edge(station *at, table *target, table_id holder) {
    table_note_abandoned(at, referrers_add(&target->referrers, holder));
    change(at, target, ONE_INNER, 0, 0);
}

// Sequentially consistent, as the store was. So either the marker whitens the target later, and
// then finds the edge, or this sees it white.
void table_shade(station *at, table *target) {
    const colour seen = colour_of(atomic_load(&target->word));
    if (seen == WHITE || seen == SHADED) change(at, target, 0, 0, SHADES);
}

void table_root_to_edge(station *at, table *target, table_id holder) {
    table_note_abandoned(at, referrers_add(&target->referrers, holder));
    change(at, target, ONE_INNER, ONE_OUTER, SHADES);
}

// An entry goes before its count does, so a tracer that relies on the entry has read it before the
// change that makes the target an anchor.
void table_edge_to_root(station *at, table *target, table_id holder) {
    table_note_abandoned(at, referrers_remove(&target->referrers, holder));
    change(at, target, ONE_OUTER, ONE_INNER, SHADES | ANCHORS);
}

bool table_drop_root(station *at, table *target) { return change(at, target, 0, ONE_OUTER, 0); }

bool table_drop_edge(station *at, table *target, table_id holder, bool sweeping) {
    table_note_abandoned(at, referrers_remove(&target->referrers, holder));
    return change(at, target, 0, ONE_INNER, sweeping ? ANCHORS | SPARES_WHITE : ANCHORS);
}

bool table_unclaim(station *at, table *claimed) {
    atomic_store_explicit(table_claimant(claimed), 0, memory_order_relaxed);
    uint64_t old = atomic_load_explicit(&claimed->word, memory_order_relaxed), word;
    do word = has_no_counts(old) ? 0 : old & ~(uint64_t)(WORD_CLAIMED | WORD_DIRTY);
    while (!atomic_compare_exchange_weak(&claimed->word, &old, word));
    return finish_change(at, claimed, old, word);
}

void table_cursor_enter(table_cursor *cursor, const page *tables) {
    cursor->next = (table *)tables->start;
    cursor->end = cursor->next + HEAP_PAGE_SIZE / sizeof(table);
}

table *table_next(const collector *gc, table_cursor *cursor) {
    while (cursor->next == cursor->end) {
        const page *tables = heap_next_page(&gc->heap, ARENA_TABLES, &cursor->position);
        if (!tables) return NULL;
        if (!page_is_empty(tables)) table_cursor_enter(cursor, tables);
    }
    return cursor->next++;
}
