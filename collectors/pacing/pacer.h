// Who does the collectors' work, and when.
//
// Work comes in slices that any thread can run at its station. Collector threads run most of them.
// A mutator runs up a debt, in bytes, as it shares objects and drops references. Now and then it
// checks whether the collectors are keeping up with it, and if not it runs slices itself. It also
// does so while mutators have every CPU: a collector thread could then only displace one of them,
// and would free memory into the wrong CPU's cache.
#ifndef SCYTHE_COLLECTORS_PACING_PACER_H
#define SCYTHE_COLLECTORS_PACING_PACER_H

#include "collectors/state/debt.h"

// As pacer_check, but it leaves any assisting to the next operation. Blocks freed between two
// allocations would part objects that are being made together, and in time scatter the whole heap.
void pacer_check_allocating(mutator *self);

// For a collector thread with a CPU to itself: takes some page faults for a growing heap.
// Returns whether it did.
bool pacer_prepare_pages(station *at);

typedef struct slice_result {
    bool worked;
    int64_t due; // when there will be more to do: 0 for now, or NEVER
} slice_result;

// Runs one slice of each kind of work, for all stations.
slice_result pacer_run_slice(station *at);

#endif
