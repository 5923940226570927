#include "collectors/tables/table.h"

#include "collectors/state/debt.h"
#include "collectors/tables/marker_signals.h"
#include "collectors/tables/tracing.h"
#include "collectors/tables/weak_index.h"
#include "runtime/base/report.h"

void too_many_references(const object *popular) {
    misuse("an object of type %s has more than %d references", type_name(popular), COUNTER_LIMIT);
}

// Each change is a CAS loop. These are what it can do to the word.

static bool has_no_counts(uint64_t word) { return word < ONE_OUTER; }

static uint64_t recounted(uint64_t word, uint64_t gain, uint64_t loss) {
    return (word + gain - loss) | (word & WORD_CLAIMED ? WORD_DIRTY : 0);
}

static uint64_t with_one_more(const table *target, uint64_t word, uint64_t one) {
    if (outer_of(word) + inner_of(word) >= COUNTER_LIMIT) too_many_references(table_object(target));
    return recounted(word, one, 0);
}

// A shaded object outlives this cycle even if it dies in it, so it has to be looked at again.
static uint64_t shaded(uint64_t word) {
    return colour_of(word) == WHITE ? with_colour(word, SHADED) | WORD_ANCHOR : word;
}

static bool is_loose_anchor(uint64_t word) { return (word & WORD_ANCHOR) && !outer_of(word); }

static uint64_t without_loose_anchor(uint64_t word) {
    return is_loose_anchor(word) ? word & ~(uint64_t)WORD_ANCHOR : word;
}

static bool is_dying(uint64_t word) { return has_no_counts(word) && !(word & WORD_CLAIMED); }

// What becomes of a dying word. One that awaits its finalizer is claimed for root_for_finalizer.
static uint64_t dead(uint64_t word) { return word & WORD_FINALIZER ? word | WORD_CLAIMED : 0; }

static uint64_t first_guess(const table *it) {
    return atomic_load_explicit(&it->word, memory_order_relaxed);
}

static bool swap(table *it, uint64_t *old, uint64_t word) {
    return atomic_compare_exchange_weak(&it->word, old, word);
}

// And these are what follows the CAS.

static void notice_if_shaded(station *at, table *target, uint64_t word) {
    if (colour_of(word) == SHADED) marker_notice(&at->collector->signals, target);
}

static void suspect_if_loose(station *at, table *target, uint64_t word) {
    if (is_loose_anchor(word) && inner_of(word)) tracing_suspect(at, target);
}

// Call it in a read section, in which a white object that passes must be shaded.
static bool is_condemned(const station *at, const table *target, uint64_t word) {
    return colour_of(word) == WHITE &&
           !marker_admit_rescue(&at->collector->signals, table_object(target)->kind->group);
}

// Trades the claim on a dead object for a root. If the marker has condemned it, others that it can
// see are condemned too, so it is left for the marker to finalize among them.
static SLOW_PATH bool root_for_finalizer(station *at, table *claimed) {
    epoch_enter(at->reader);
    uint64_t old = atomic_load(&claimed->word), word;
    do {
        word = old & ~(uint64_t)(WORD_CLAIMED | WORD_DIRTY);
        if (!is_condemned(at, claimed, old))
            word = shaded((word & ~(uint64_t)WORD_FINALIZER) + ONE_OUTER);
    } while (!swap(claimed, &old, word));
    notice_if_shaded(at, claimed, word);
    epoch_leave(at->reader);
    return outer_of(word);
}

void table_clear_weak(station *at, table *dead) {
    if (!table_is_weak(dead)) return;
    atomic_fetch_and_explicit(&dead->identity, ~(uintptr_t)IDENTITY_WEAK, memory_order_relaxed);
    weak_clear(at, table_object(dead));
}

// For whoever has made a dying word dead. Returns whether the object is the caller's.
static bool finish_dying(station *at, table *target, uint64_t word) {
    if (UNLIKELY(table_is_weak(target))) table_clear_weak(at, target);
    return LIKELY(!(word & WORD_FINALIZER)) || root_for_finalizer(at, target);
}

// An overflow area is not worth making for a table that no tracer will read.
void table_record_holder(station *at, table *target, table_id holder) {
    referrers *holders = &target->referrers;
    if (referrers_are_unknown(holders)) return;
    if (referrers_inline_count(holders) >= REFERRERS_INLINE && !tracing_pays(at, target))
        referrers_retire(holders);
    else
        table_note_abandoned(at, referrers_add(holders, holder, &at->collector->overflows));
}

// The count is not exact, and need not be.
void table_note_overwritten(station *at, table *target) {
    // A member of a short-lived cycle seldom loses more edges than the first of these.
    enum { FEW_OVERWRITES = 2, MANY_OVERWRITES = 8 };
    referrers *holders = &target->referrers;
    if (referrers_mode_of(holders) == REFERRERS_RETIRED) return;
    tracing_charge_entry(at, target);
    const uint8_t overwrites = atomic_load_explicit(&holders->spare, memory_order_relaxed);
    if (overwrites < (tracing_pays(at, target) ? MANY_OVERWRITES : FEW_OVERWRITES))
        atomic_store_explicit(&holders->spare, (uint8_t)(overwrites + 1), memory_order_relaxed);
    else
        referrers_retire(holders);
}

void table_add_root(station *at, table *target) {
    uint64_t old = first_guess(target), word;
    do word = shaded(with_one_more(target, old, ONE_OUTER));
    while (!swap(target, &old, word));
    notice_if_shaded(at, target, word);
}

void retain_shared(station *at, object *held) {
    if (is_tracked(held))
        table_add_root(at, table_of(at, held));
    else if ((atomic_fetch_add_explicit(&held->shared_count, 1, memory_order_relaxed) &
              COUNTER_LIMIT) == COUNTER_LIMIT)
        too_many_references(held);
}

bool table_try_revive(station *at, table *target) {
    uint64_t old = atomic_load(&target->word), word;
    do {
        if (has_no_counts(old) || !(old & WORD_LIVE) || is_condemned(at, target, old)) return false;
        word = shaded(with_one_more(target, old, ONE_OUTER));
    } while (!swap(target, &old, word));
    notice_if_shaded(at, target, word);
    return true;
}

void table_add_edge(table *target) {
    uint64_t old = first_guess(target), word;
    do word = with_one_more(target, old, ONE_INNER);
    while (!swap(target, &old, word));
}

// The edge barrier, with a root turned into that edge if `moved` is 1.
static void shade_for_edge(station *at, table *target, uint64_t moved) {
    uint64_t old = first_guess(target), word;
    do word = shaded(recounted(old, moved * ONE_INNER, moved * ONE_OUTER));
    while (!swap(target, &old, without_loose_anchor(word)));
    notice_if_shaded(at, target, word);
    suspect_if_loose(at, target, word);
}

// Sequentially consistent, as the store was. So either the marker whitens the target later, and
// then finds the edge, or this sees it white.
void table_shade(station *at, table *target) {
    const colour seen = colour_of(atomic_load(&target->word));
    if (seen == WHITE || seen == SHADED) shade_for_edge(at, target, 0);
}

void table_root_to_edge(station *at, table *target) { shade_for_edge(at, target, 1); }

void table_shade_listed(station *at, table *target) {
    uint64_t old = atomic_load(&target->word), word;
    do {
        if (!(old & WORD_LIVE) || colour_of(old) != WHITE) return;
        word = shaded(old);
    } while (!swap(target, &old, without_loose_anchor(word)));
    notice_if_shaded(at, target, word);
    suspect_if_loose(at, target, word);
}

// One attempt to trade the flag, and the count `given`, for a cover. An object that has been
// condemned has no hazards, and only loses the flag. Returns whether the caller has a cover.
static SLOW_PATH bool try_to_cover(station *at, table *target, uint64_t old, uint64_t given) {
    const bool is_white = colour_of(old) == WHITE;
    if (is_white) epoch_enter(at->reader);
    const bool is_stale = is_white && atomic_load(&target->word) != old;
    const bool condemned = !is_stale && is_condemned(at, target, old);
    const uint64_t word = condemned ? old : shaded(recounted(old, ONE_OUTER, given)) | WORD_ANCHOR;
    const bool covered = !is_stale && swap(target, &old, word & ~(uint64_t)WORD_READ) && !condemned;
    if (covered) notice_if_shaded(at, target, word);
    if (is_white) epoch_leave(at->reader);
    return covered;
}

bool table_cover(station *at, table *claimed) {
    for (;;) {
        const uint64_t word = atomic_load(&claimed->word);
        if (!(word & WORD_READ)) return false;
        if (try_to_cover(at, claimed, word, 0)) return true;
    }
}

// `anchor` is WORD_ANCHOR for an edge: whatever relied on that now relies on its target.
ALWAYS_INLINE drop_result drop(station *at, table *target, uint64_t one, uint64_t anchor,
                               bool sweeping) {
    uint64_t old = first_guess(target), word;
    for (;;) {
        word = recounted(old, 0, one) | anchor;
        if (UNLIKELY((word & WORD_READ) && has_no_counts(word))) {
            if (try_to_cover(at, target, old, one)) return DROP_COVERED;
            old = first_guess(target);
        } else if (swap(target, &old, is_dying(word) ? dead(word) : without_loose_anchor(word))) {
            break;
        }
    }
    if (is_dying(word)) return finish_dying(at, target, word) ? DROP_DIED : DROP_SURVIVED;
    const bool doomed = sweeping && colour_of(word) == WHITE &&
                        marker_has_condemned(&at->collector->signals, table_group(target));
    if (!doomed) suspect_if_loose(at, target, word);
    return DROP_SURVIVED;
}

drop_result table_drop_root(station *at, table *target, bool sweeping) {
    return drop(at, target, ONE_OUTER, 0, sweeping);
}

// An entry goes before its count does, so a tracer that relies on the entry has read it before the
// change that makes the target an anchor.
drop_result table_drop_edge(station *at, table *target, table_id holder, bool sweeping) {
    if (holder.value && !referrers_are_unknown(&target->referrers))
        table_note_abandoned(at, referrers_remove(&target->referrers, holder));
    return drop(at, target, ONE_INNER, WORD_ANCHOR, sweeping);
}

bool table_unclaim(station *at, table *claimed) {
    uint64_t old = first_guess(claimed), word;
    do word = old & ~(uint64_t)(WORD_CLAIMED | WORD_DIRTY);
    while (!swap(claimed, &old, is_dying(word) ? dead(word) : word));
    return is_dying(word) && finish_dying(at, claimed, word);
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
