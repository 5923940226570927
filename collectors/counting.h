// Counting references up and down, and the cascade of frees when a counter reaches zero.
//
// A dead object's header links it into the cascade, so freeing needs neither memory nor C stack.
#ifndef SCYTHE_COLLECTORS_COUNTING_H
#define SCYTHE_COLLECTORS_COUNTING_H

#include "collectors/mutator.h"
#include "collectors/table.h"

typedef struct cascade {
    station *station;
    suspects *suspects; // NULL if every object in it is shared
    object *dead;
    table_id dead_tables; // tracked objects wait by their tables, linked through the word
    bool sweeping;        // this is the marker's sweep
    object *current;      // a large object that is partly released
    table *current_table;
    size_t next_slot;
} cascade;

static inline cascade cascade_for(mutator *self) {
    return (cascade){.station = self->station, .suspects = &self->suspects};
}

static inline bool cascade_is_done(const cascade *run) {
    return !run->dead && !run->dead_tables.value && !run->current;
}

// Frees dead objects and releases their members, for about `budget` objects and slots.
// Returns how much of the budget is left.
size_t cascade_run(cascade *run, size_t budget);

// Runs a mutator's cascade to its end.
void cascade_finish(mutator *self, cascade *run);

// Runs a cascade of shared objects for one slice, and leaves the rest to any thread's next.
void cascade_run_or_hand_on(cascade *run);

// Goes on with one that was handed on. Returns false if there was none.
bool cascade_resume(station *at);

static inline void cascade_add(cascade *run, object *dead) {
    dead->next_dead = run->dead;
    run->dead = dead;
}

static inline void cascade_add_table(cascade *run, table *dead) {
    atomic_store_explicit(&dead->word, run->dead_tables.value * ONE_OUTER, memory_order_relaxed);
    run->dead_tables = table_id_of(dead);
}

ALWAYS_INLINE void free_block(station *at, object *dead) {
    heap_free(&at->cache, object_size_class(dead), dead);
}

ALWAYS_INLINE void retain_unshared(object *held) {
    if (UNLIKELY(++held->count > COUNTER_LIMIT)) counter_overflow(held);
}

void retain_shared(station *at, object *held);

// Adds a count that is not an inner edge between tracked objects.
ALWAYS_INLINE void retain(station *at, object *held) {
    if (is_shared(held))
        retain_shared(at, held);
    else
        retain_unshared(held);
}

// Undoes a retain of a shared object.
ALWAYS_INLINE void release_shared(cascade *run, object *held) {
    if (is_tracked(held)) {
        table *counts = table_of(run->station, held);
        if (table_drop_root(run->station, counts)) cascade_add_table(run, counts);
        return;
    }
    // With a count of one, nobody else can reach the object to raise it. Acquire pairs with the
    // release of each earlier decrement.
    if (atomic_load_explicit(&held->shared_count, memory_order_acquire) == 1 ||
        atomic_fetch_sub_explicit(&held->shared_count, 1, memory_order_acq_rel) == 1)
        cascade_add(run, held);
}

typedef enum hold { BY_LISTING, BY_BELONGING } hold;

// Undoes a retain. An owned object keeps its owner's count, so it doesn't die here.
ALWAYS_INLINE void release(cascade *run, object *held, hold by) {
    if (is_shared(held)) {
        release_shared(run, held);
    } else if (--held->count == 0) {
        if (held->kind->group != GROUP_NONE) suspects_strike(run->suspects, held);
        cascade_add(run, held);
    } else if (by == BY_LISTING ? held->tag & TAG_ANCHOR
                                : !is_owned(held) && held->kind->group != GROUP_NONE) {
        suspects_add(run->suspects, held);
    }
}

// Undoes a retain and frees whatever dies of it.
void release_now(mutator *self, object *held, hold by);

// Undoes an inner edge between tracked objects, whose holder is dead.
static inline void release_inner_edge(cascade *run, table_id holder, object *held) {
    table *counts = table_of(run->station, held);
    if (table_drop_edge(run->station, counts, holder, run->sweeping))
        cascade_add_table(run, counts);
}

#endif
