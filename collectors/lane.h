// A lane is one thread's share of a marker phase: its place in the walk over the tables, its gray
// stack, and the object that it is in the middle of. marker.c has the argument.
#ifndef SCYTHE_COLLECTORS_LANE_H
#define SCYTHE_COLLECTORS_LANE_H

#include "collectors/counting.h"
#include "collectors/marker.h"

// The pages of tables, which lanes take one at a time.
typedef struct page_walk {
    _Atomic uint32_t position;
    atomic_bool unfinished;
} page_walk;

typedef enum lane_state { LANE_EMPTY, LANE_WAITING, LANE_TAKEN } lane_state;

typedef struct lane {
    _Alignas(CACHE_LINE) _Atomic lane_state state; // whoever takes the lane has the rest
    station *station;
    marker_phase phase;
    table_cursor cursor;
    vector gray;
    table *current; // claimed, and scanned or swept up to next_slot
    size_t next_slot;
    cascade cascade;
    bool blocked;                // by another thread's claim
    size_t searched;             // steps spent looking for shaded tables
    size_t visited_bytes, swept; // this cycle's cost, and its yield
    int64_t worked;
} lane;

// Whether it is in the middle of something, for its phase.
bool lane_has_work(const lane *self);

// Takes steps until they or the work run out, or it is blocked. Returns how many are left.
size_t lane_run(lane *self, page_walk *pages, size_t steps);

// Moves the older part of the gray stack to an empty lane. Returns false if out of memory.
bool lane_split(lane *self, lane *empty);

#endif
