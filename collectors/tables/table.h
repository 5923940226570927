// The table of a tracked object: a shared object whose group is cyclic. It is half a cache line,
// with the object's two counts, its colour and its referrers.
//
// `inner` counts edges from shared objects of the same group. `outer` counts everything else:
// listings, messages, deferred decrements, other groups and private holders. An object with
// `outer > 0` is a root, so no collector reads a stack. A count goes up before its reference is
// stored, and down after the reference is gone.
//
// Both counts and all flags share one word, and every change is one CAS:
//
// - A tracer or the marker *claims* a table to keep its object from being freed. Whoever takes the
//   counts of a claimed table to zero leaves the freeing to the claimant.
// - A change of counts marks a claimed table *dirty*. This is a version of one bit, which cannot
//   wrap around because only the one claimant resets it.
// - Becoming a root *shades* a white object, and so does table_shade after a new edge is stored.
//   These are the marker's two barriers.
// - An *anchor* is a root that something is known to be alive by. Every tracked object is reachable
//   from an anchor or a suspect, or else the marker has been asked for. So only an anchor becomes
//   a suspect when it stops being a root, and listing an object for a while costs no tracing.
// - An object whose counts reach zero before it is finalized becomes a root again, until its
//   finalizer has returned. So the marker leaves whole all that the finalizer can see.
//
// A free table has no LIVE bit, and stays readable. So a stale id or pointer is harmless.
#ifndef SCYTHE_COLLECTORS_TABLES_TABLE_H
#define SCYTHE_COLLECTORS_TABLES_TABLE_H

#include "collectors/state/collector.h"
#include "runtime/objects/object.h"

typedef struct table {
    _Alignas(TABLE_BLOCK) _Atomic uint64_t word;
    _Atomic uintptr_t
        identity; // the object's address, with its group above and IDENTITY_WEAK below
    referrers referrers;
} table;

enum { IDENTITY_WEAK = 1, IDENTITY_GROUP_SHIFT = 48 };

_Static_assert(sizeof(table) == TABLE_BLOCK, "a table is one block");

enum {
    WORD_LIVE = 1 << 0,
    WORD_ANCHOR = 1 << 1,
    WORD_CLAIMED = 1 << 2,
    WORD_DIRTY = 1 << 3,
    WORD_COLOUR = 3 << 4,
    WORD_READ = 1 << 6,      // see counting/uncounted.h
    WORD_FINALIZER = 1 << 7, // the object has a finalizer that nobody has yet taken on
    WORD_COUNTS_SHIFT = 8,
    WORD_COUNT_BITS = 28,
};

typedef enum colour {
    BLACK = 0,       // scanned, new, or outside a marker cycle
    WHITE = 1 << 4,  // not known to be live
    SHADED = 2 << 4, // gray, and the marker has yet to find it
    GRAY = 3 << 4,   // on the marker's stack
} colour;

#define ONE_OUTER ((uint64_t)1 << WORD_COUNTS_SHIFT)
#define ONE_INNER (ONE_OUTER << WORD_COUNT_BITS)

static inline uint32_t outer_of(uint64_t word) {
    return (uint32_t)(word / ONE_OUTER) & COUNTER_LIMIT;
}
static inline uint32_t inner_of(uint64_t word) { return (uint32_t)(word / ONE_INNER); }
static inline colour colour_of(uint64_t word) { return (colour)(word & WORD_COLOUR); }
static inline uint64_t with_colour(uint64_t word, colour to) {
    return (word & ~(uint64_t)WORD_COLOUR) | to;
}

static inline table *table_at(const collector *gc, table_id id) {
    return heap_block_at(&gc->heap, ARENA_TABLES, id.value);
}
static inline table_id table_id_of(const table *it) { return (table_id){heap_number_of(it)}; }
static inline table *table_of(const station *at, const object *tracked) {
    return table_at(at->collector, tracked->table);
}

static inline uintptr_t table_identity(const table *it) {
    return atomic_load_explicit(&it->identity, memory_order_relaxed);
}

// Only those who hold a count or the claim may look inside it.
static inline object *table_object(const table *it) {
    const uintptr_t address = table_identity(it) & (((uintptr_t)1 << IDENTITY_GROUP_SHIFT) - 2);
    return (object *)address; // NOLINT(performance-no-int-to-ptr)
}

// Its object's group, for those who hold neither. Higher ones are given as TABLE_LAST_GROUP.
enum { TABLE_LAST_GROUP = UINT16_MAX };

static inline group_id table_group(const table *it) {
    return (group_id)(table_identity(it) >> IDENTITY_GROUP_SHIFT);
}

// Whether the object has a weak reference. Whoever sets this holds a count, so the word orders it.
static inline bool table_is_weak(const table *it) { return table_identity(it) & IDENTITY_WEAK; }

// Empties the weak reference of a dead object, if it has one.
void table_clear_weak(station *at, table *dead);

// Sets up a table that is not live yet.
static inline void table_init(table *fresh, object *it, uint64_t word) {
    const uintptr_t group = it->kind->group < TABLE_LAST_GROUP ? it->kind->group : TABLE_LAST_GROUP;
    atomic_store_explicit(&fresh->word, word | (it->kind->finalize ? WORD_FINALIZER : 0),
                          memory_order_relaxed);
    atomic_store_explicit(&fresh->identity, (uintptr_t)it | group << IDENTITY_GROUP_SHIFT,
                          memory_order_relaxed);
    referrers_init(&fresh->referrers);
}

// The caller keeps the object alive during these. An entry for a new edge is recorded before the
// marker could find that edge, or a rebuild would record it a second time.
void table_record_holder(station *at, table *target, table_id holder);
void table_add_root(station *at, table *target);
void table_add_edge(table *target);
void table_root_to_edge(station *at, table *target);
void table_shade(station *at, table *target);

// For an edge that was overwritten, before it is dropped. A table that this keeps happening to is
// retired, and sooner in a group that is not worth tracing.
void table_note_overwritten(station *at, table *target);

typedef enum drop_result {
    DROP_SURVIVED,
    DROP_DIED,    // it is the caller's to pass to a cascade
    DROP_COVERED, // the count was the last of a flagged object, and is now the caller's cover
} drop_result;

#define NO_HOLDER ((table_id){0}) // for an edge whose entry is to stay

// The marker's own `sweeping` makes no suspects of the objects that it has condemned.
drop_result table_drop_root(station *at, table *target, bool sweeping);
drop_result table_drop_edge(station *at, table *target, table_id holder, bool sweeping);

// Returns true if the object has died, and is the caller's.
bool table_unclaim(station *at, table *claimed);

// Trades the READ flag for a cover. Returns false if it has none, or has been condemned.
bool table_cover(station *at, table *claimed);

// For the marker: shades a white object that it has found a hazard on, unless that has died.
void table_shade_listed(station *at, table *target);

// Adds a root to an object that may be dead or condemned, unless it is. Call it in a read section.
bool table_try_revive(station *at, table *target);

// Adds a count that is not an inner edge, to any shared object.
void retain_shared(station *at, object *held);

// Frees the table of an object that has died.
static inline void table_free(station *at, table *dead) {
    atomic_store_explicit(&dead->word, 0, memory_order_relaxed);
    if (referrers_inline_count(&dead->referrers) == REFERRERS_SPILLED)
        referrers_clear(&dead->referrers);
    heap_free(&at->cache, CLASS_TABLE, dead);
}

// Counts the result of a call that may have abandoned a referrer table.
static inline void table_note_abandoned(station *at, bool abandoned) {
    if (abandoned) counter_add(&at->counters.tables_abandoned, 1);
}

_Noreturn void too_many_references(const object *popular);

// A place in a walk over all tables. All zeros is the start.
typedef struct table_cursor {
    uint32_t position;
    table *next, *end;
} table_cursor;

void table_cursor_enter(table_cursor *cursor, const page *tables);

// Returns the next table, live or not, or NULL at the end. It meets all that are live throughout.
table *table_next(const collector *gc, table_cursor *cursor);

#endif
