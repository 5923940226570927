// A referrer table: who holds the edges that point at one object, once for each edge.
//
// Three entries are inline. With more, all go to an overflow area, up to 256. Whoever reads or
// writes makes `version` odd with a CAS, and even again when it is done. Nobody waits for that: a
// writer that keeps seeing it odd abandons the table instead, as does the 257th referrer.
//
//                  full, busy or out of memory                  referrers_retire, from any mode
//     RECORDING  ------------------------------->  ABANDONED    ---------------->  RETIRED
//         ^                                          |    ^
//         | referrers_end_rebuild                    |    | full, busy or out of memory
//         +-------------  REBUILDING  <--------------+----+
//                                     referrers_begin_rebuild
//
// While it records, a table never names a holder whose entry has been removed. It may lack one, so
// its readers must not free anything on its word alone.
//
// Callers keep the table's object alive while they use it.
#ifndef SCYTHE_LOCKFREE_REFERRERS_H
#define SCYTHE_LOCKFREE_REFERRERS_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    REFERRERS_INLINE = 3,  // what fits in half a cache line with the counts
    REFERRERS_LIMIT = 256, // reading more would cost a tracer a whole slice
};

// Names a shared object of a cyclic group, by its table. Zero names none.
typedef struct table_id {
    uint32_t value;
} table_id;

typedef enum referrers_mode {
    REFERRERS_RECORDING,
    REFERRERS_REBUILDING,
    REFERRERS_ABANDONED,
    REFERRERS_RETIRED
} referrers_mode;

// The memory that some overflow areas take together, and the most that they may. It must
// outlast them.
typedef struct overflow_budget {
    atomic_size_t bytes, most;
} overflow_budget;

enum { REFERRERS_SPILLED = UINT8_MAX };

typedef struct referrers {
    _Atomic uint8_t version;
    _Atomic uint8_t mode;
    _Atomic uint8_t inline_count; // or REFERRERS_SPILLED, with the area's address in two entries
    _Atomic uint8_t spare;        // the embedder's; zero after a rebuild
    _Atomic uint32_t entries[REFERRERS_INLINE];
} referrers;

static inline void referrers_init(referrers *table) {
    atomic_store_explicit(&table->version, 0, memory_order_relaxed);
    atomic_store_explicit(&table->mode, REFERRERS_RECORDING, memory_order_relaxed);
    atomic_store_explicit(&table->inline_count, 0, memory_order_relaxed);
    atomic_store_explicit(&table->spare, 0, memory_order_relaxed);
}

// Without the lock, it is a hint.
static inline uint8_t referrers_inline_count(const referrers *table) {
    return atomic_load_explicit(&table->inline_count, memory_order_relaxed);
}

// Frees the overflow area. No other thread may be using the table.
void referrers_clear(referrers *table);

static inline referrers_mode referrers_mode_of(const referrers *table) {
    return (referrers_mode)atomic_load(&table->mode);
}

static inline bool referrers_are_unknown(const referrers *table) {
    return referrers_mode_of(table) >= REFERRERS_ABANDONED;
}

// Stops the recording, and asks for no rebuild. A racing abandon or rebuild may undo it.
void referrers_retire(referrers *table);

// The same for a table that no other thread can see, and that has not spilled.
static inline void referrers_retire_unshared(referrers *table) {
    atomic_store_explicit(&table->mode, REFERRERS_RETIRED, memory_order_relaxed);
}

// These four return true if the call is what abandoned the table. A budget may be NULL. The second
// is for a table that no other thread can see.
bool referrers_add(referrers *table, table_id holder, overflow_budget *budget);
bool referrers_add_unshared(referrers *table, table_id holder, overflow_budget *budget);
bool referrers_remove(referrers *table, table_id holder);
bool referrers_abandon(referrers *table);

enum { REFERRERS_BUSY = -1, REFERRERS_UNKNOWN = -2 };

// Copies the entries as they were at one instant. Returns how many, REFERRERS_BUSY if a writer was
// in the way, or REFERRERS_UNKNOWN if the table is abandoned.
int32_t referrers_read(referrers *table, table_id holders[REFERRERS_LIMIT]);

// Empties an abandoned or retired table, and has it record again. Returns false if a writer was in
// the way.
bool referrers_begin_rebuild(referrers *table);

// Records a holder that the table lacks, provided that `*field` still holds `target`. Whoever
// overwrites the field calls referrers_remove afterwards, so the entry cannot go stale.
bool referrers_restore(referrers *table, table_id holder, void *const *field, const void *target,
                       overflow_budget *budget);

// Returns false if the table was abandoned again meanwhile.
bool referrers_end_rebuild(referrers *table);

#endif
