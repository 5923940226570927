// Weak references. A target is shared, and has one *cell*, which is the object that users hold. An
// index finds the cell by the target's address, and holds a count on it until the target dies.
//
// An upgrade holds the cell's latch while it tries to take a count, and whoever frees the target
// first empties the cell under that latch. So an upgrade never touches freed memory. It fails if
//
// - the counts are zero;
// - a tracer has condemned the target: that holds the latches while it checks for dirty tables, so
//   an upgrade either spoils the verdict or finds the cell empty;
// - the target is white and the marker has begun to sweep: see marker_admit_rescue.
#ifndef SCYTHE_COLLECTORS_TABLES_WEAK_INDEX_H
#define SCYTHE_COLLECTORS_TABLES_WEAK_INDEX_H

#include "collectors/tables/table.h"

#include <scythe/handles.h>

struct scy_weak {
    object *target;        // NULL once it is dead
    const object *indexed; // its key in the index, and its link there
    scy_weak *next;
    latch latch;
};

typedef struct weak_index weak_index;

// Returns NULL if out of memory.
weak_index *weak_index_create(void);
void weak_index_destroy(weak_index *index);

// Returns the target's cell, with a count for the caller. That is `spare` if it had none.
scy_weak *weak_find_or_add(station *at, object *target, scy_weak *spare);

// Has weak_clear called when a shared object dies. It must have a cell, or be a sample (see
// attribution.h).
void weak_flag_target(const station *at, object *target);

// These are for a target that is flagged, and that the caller keeps from being freed.
scy_weak *weak_find(const station *at, const object *target);
void weak_clear(station *at, const object *dead);

#endif
