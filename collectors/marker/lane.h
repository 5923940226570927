// A lane is one thread's share of a marker phase: its place in the walk over the tables, its gray
// stack, and the object that it is in the middle of. marker.c has the argument.
#ifndef SCYTHE_COLLECTORS_MARKER_LANE_H
#define SCYTHE_COLLECTORS_MARKER_LANE_H

#include "collectors/counting/counting.h"
#include "collectors/marker/marker.h"
#include "collectors/marker/stages.h"

// The tables of a phase, which lanes take a page or a strip at a time.
typedef struct table_walk {
    stages stages;
    bool by_strips;
    bool insisted; // somebody waits for this cycle
    _Atomic uint32_t position;
    _Atomic(const strip *) next_strip;
    atomic_bool unfinished;
    atomic_bool saw_read;   // some table had the READ flag when it was whitened
    hazard_summary hazards; // a grace period after that
} table_walk;

typedef enum lane_state { LANE_EMPTY, LANE_WAITING, LANE_TAKEN } lane_state;

// A cycle's cost and its yield.
typedef struct lane_totals {
    size_t visited_bytes, swept;
    int64_t worked;
} lane_totals;

typedef struct lane {
    _Alignas(CACHE_LINE) _Atomic lane_state state; // whoever takes the lane has the rest
    station *station;
    marker_phase phase;
    table *strip, *end; // the strip that it is in, and the end of what it has taken
    uint64_t unvisited; // a bit for each table of that strip
    vector gray;
    finalizer_order condemned; // all claimed
    table *current;            // claimed, and scanned or swept up to next_slot
    size_t next_slot;
    cascade cascade;
    bool blocked;    // by another thread's claim
    size_t searched; // steps spent looking for shaded tables
    lane_totals totals;
    strip_store strips;
} lane;

// Whether it is in the middle of something, for its phase.
bool lane_has_work(const lane *self);

// Takes steps until they or the work run out, or it is blocked. Returns how many are left.
size_t lane_run(lane *self, table_walk *walk, size_t steps);

// Gives back the memory that it has taken for a cycle, and forgets the totals.
void lane_clear(lane *self);

// Moves the older part of the gray stack to an empty lane. Returns false if out of memory.
bool lane_split(lane *self, lane *empty);

#endif
