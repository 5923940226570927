// Counting references up and down, and the cascade of frees when a counter reaches zero.
//
// A dead object's header links it into the cascade, so freeing needs neither memory nor C stack.
// An object releases its members only after its finalizer has returned. Of the dead objects that
// have finalizers, the newest goes first, once all that has none has gone.
//
// A cascade can pause, or pass to another thread, after any step. Its dead objects keep their
// counts on the members that they have yet to release, and one that is tracked and awaits its
// finalizer is a root (see table.h).
#ifndef SCYTHE_COLLECTORS_COUNTING_COUNTING_H
#define SCYTHE_COLLECTORS_COUNTING_COUNTING_H

#include "collectors/counting/finalizer_order.h"
#include "collectors/state/mutator.h"
#include "collectors/tables/table.h"
#include "runtime/objects/stale_pointers.h"

typedef struct cascade {
    station *station;
    mutator *mutator;  // NULL if every object in it is shared
    const char *frame; // for reports of stale pointers
    object *dead;
    table_id dead_tables; // tracked objects wait by their tables, linked through the word
    bool sweeping;        // this is the marker's sweep
    object *current;      // a large object that is partly released
    table *current_table;
    size_t next_slot;
    finalizer_queue finalizers;
    uint64_t oldest_due; // objects born before this wait in that queue for now
    trail trail;
} cascade;

static inline cascade cascade_for(mutator *self) {
    return (cascade){.station = self->station, .mutator = self, .frame = self->top->name};
}

static inline bool cascade_has_finalizer_due(const cascade *run) {
    return run->finalizers.newest && birth_of(run->finalizers.newest) >= run->oldest_due;
}

static inline bool cascade_is_done(const cascade *run) {
    return !run->dead && !run->dead_tables.value && !run->current &&
           !cascade_has_finalizer_due(run);
}

// Frees dead objects and releases their members, for about `budget` objects and slots.
// Returns how much of the budget is left.
size_t cascade_run(cascade *run, size_t budget);

// Runs a mutator's cascade to its end, paced.
void cascade_finish(cascade *run);

// Runs a cascade of shared objects until the slice is over, and leaves the rest to any thread.
void cascade_run_or_hand_on(cascade *run);

// Goes on with one that was handed on. Returns false if there was none.
bool cascade_resume(station *at);

static inline void cascade_add(cascade *run, object *dead) {
    dead->next_dead = run->dead;
    run->dead = dead;
}

// For a table that a change has made the caller's. If it is still live, its finalizer comes first.
static inline void cascade_add_table(cascade *run, table *dead) {
    if (UNLIKELY(atomic_load_explicit(&dead->word, memory_order_relaxed) & WORD_LIVE)) {
        finalizer_queue_push(&run->finalizers, table_object(dead));
        return;
    }
    atomic_store_explicit(&dead->word, run->dead_tables.value * ONE_OUTER, memory_order_relaxed);
    run->dead_tables = table_id_of(dead);
}

// Finalizers often make a system call, so few of them fit between two looks at the clock.
enum { STEPS_PER_FINALIZER = 16 };

// For a dead object whose type has a finalizer, before its members are released.
void finalize(station *at, mutator *self, object *dead);

// Sorts a mutator's dead set, paced.
void sort_for_finalizing(mutator *self, finalizer_order *order, dead_test *is_dead);

ALWAYS_INLINE void retain_unshared(mutator *self, object *held) {
    if (UNLIKELY(++*counter_of(&self->suspects, held) > COUNTER_LIMIT)) too_many_references(held);
}

// Adds a count that is not an inner edge between tracked objects.
ALWAYS_INLINE void retain(mutator *self, object *held) {
    if (is_shared(held))
        retain_shared(self->station, held);
    else
        retain_unshared(self, held);
}

drop_result drop_shared_count(station *at, object *held);

// For the last count of an object that may have uncounted listings.
void release_cover(cascade *run, object *covered);

ALWAYS_INLINE void cascade_note_drop(cascade *run, table *counts, drop_result result) {
    if (result == DROP_DIED) cascade_add_table(run, counts);
    if (UNLIKELY(result == DROP_COVERED)) release_cover(run, table_object(counts));
}

// Undoes a retain of a shared object.
ALWAYS_INLINE void release_shared(cascade *run, object *held) {
    if (is_tracked(held)) {
        table *counts = table_of(run->station, held);
        cascade_note_drop(run, counts, table_drop_root(run->station, counts, run->sweeping));
        return;
    }
    // With a count of one and no flag, nobody else can reach the object to raise it.
    // Acquire pairs with the release of each earlier decrement.
    const bool is_alone = atomic_load_explicit(&held->shared_count, memory_order_acquire) == 1;
    const drop_result result = is_alone ? DROP_DIED : drop_shared_count(run->station, held);
    if (result == DROP_DIED) cascade_add(run, held);
    if (UNLIKELY(result == DROP_COVERED)) release_cover(run, held);
}

typedef enum hold { BY_LISTING, BY_BELONGING } hold;

// Undoes a retain. An owned object keeps its owner's count, so it doesn't die here.
ALWAYS_INLINE void release(cascade *run, object *held, hold by) {
    if (is_shared(held)) {
        release_shared(run, held);
        return;
    }
    if (!run->mutator) __builtin_unreachable(); // shared objects refer only to shared ones
    suspects *own = &run->mutator->suspects;
    if (UNLIKELY(is_gray(held)) && suspects_release_gray(own, held)) return;
    if (--held->count == 0) {
        if (held->kind->group != GROUP_NONE) suspects_strike(own, held);
        run->mutator->held_bytes -= (int64_t)object_weight(held);
        cascade_add(run, held);
    } else if (by == BY_LISTING ? held->tag & TAG_ANCHOR
                                : !is_owned(held) && held->kind->group != GROUP_NONE) {
        suspects_add(own, held);
    }
}

// Frees a private object with no references and no finalizer, if this is its last count. That needs
// no cascade. Returns false for any other.
ALWAYS_INLINE bool release_plain_data(mutator *self, object *held) {
    const kind *of = held->kind;
    if (is_shared(held) || of->field_count || held->count != 1 || of->finalize) return false;
    self->held_bytes -= (int64_t)object_size(held);
    free_block(self->station, held, self->top->name);
    counter_add(&self->station->counters.freed_by_counter, 1);
    return true;
}

// Undoes a retain and frees whatever dies of it.
void release_now(mutator *self, object *held, hold by);

// The same for a shared object, outside any mutator and any slice.
void release_at(station *at, object *held);

// Undoes an inner edge between tracked objects, whose holder is dead.
static inline void release_inner_edge(cascade *run, table_id holder, object *held) {
    table *counts = table_of(run->station, held);
    cascade_note_drop(run, counts, table_drop_edge(run->station, counts, holder, run->sweeping));
}

#endif
