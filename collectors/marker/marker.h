// The incremental tri-colour marker, for the tracked objects that the tracers cannot judge.
// As many threads as there are collector threads can run slices of it at once, beside the mutators
// and the tracers.
#ifndef SCYTHE_COLLECTORS_MARKER_MARKER_H
#define SCYTHE_COLLECTORS_MARKER_MARKER_H

#include "collectors/tables/marker_signals.h"

typedef struct marker marker;

typedef enum marker_phase {
    MARKER_IDLE,
    MARKER_WHITEN,
    MARKER_PREMARK,
    MARKER_ROOTS,
    MARKER_MARK,
    MARKER_CONDEMN,
    MARKER_FINALIZE,
    MARKER_SWEEP
} marker_phase;

// Returns NULL if out of memory.
marker *marker_create(marker_signals *signals);
void marker_destroy(marker *self);

// Asks for a cycle at once. Returns what marker_cycles_done will be when it is over.
uint64_t marker_insist(marker *self);
uint64_t marker_steps(const marker *self);
uint64_t marker_cycles_done(const marker *self);

// Whether so much has been shared since a cycle was due that mutators should help.
bool marker_is_behind(const collector *gc);

// Whether it is idle, and nobody has asked for a cycle.
bool marker_is_unwanted(const marker *self);

marker_phase marker_phase_of(const marker *self);

// The lanes that have work. No other thread may be steering: see marker.c.
size_t marker_busy_lanes(const marker *self);

// Does about `steps` of work, or less if the slice ends, and returns when it next has any: 0 for
// now, or NEVER.
int64_t marker_run(station *at, size_t steps);

#endif
