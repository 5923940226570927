// Who does the collectors' work, and when.
//
// Work comes in slices that any thread can run at its station. Collector threads run most of them.
// A mutator runs up a debt, in bytes, as it shares objects and drops references. Now and then it
// checks whether the collectors are keeping up with it, and if not it runs slices itself. It also
// does so while mutators have every CPU: a collector thread could then only displace one of them,
// and would free memory into the wrong CPU's cache.
#ifndef SCYTHE_COLLECTORS_PACING_PACER_H
#define SCYTHE_COLLECTORS_PACING_PACER_H

#include "collectors/state/mutator.h"

enum {
    PACER_NAP = 250 * SCY_MICROSECOND, // between slices, while there is little to do
    PACER_FUEL = 512,                  // operations between a mutator's checks
    PACER_BYTES_PER_FUEL = 64,
    PACER_POSTING_BYTES = 512, // the debt for one entry in a ring
};

static inline void pacer_charge(station *at, size_t bytes) {
    CONFINED_STORE(at->debt, CONFINED_LOAD(at->debt) + bytes);
}

// To be called after pushing to one of the station's rings.
void pacer_note_posted(station *at);

void pacer_check(mutator *self);

// Leaves any help to the next operation. Blocks freed between two allocations would part objects
// that are being made together, and in time scatter the whole heap.
void pacer_check_allocating(mutator *self);

// Brings the next check forward for an operation on that many bytes.
static inline void pacer_spend(mutator *self, size_t bytes) {
    self->fuel -= (int64_t)(bytes / PACER_BYTES_PER_FUEL);
}

// For bytes that a private cycle could come to hold.
static inline void pacer_charge_private(mutator *self, size_t bytes) {
    self->suspects.debt += bytes;
    pacer_spend(self, bytes);
}

void pacer_charge_large_member(mutator *self, size_t weight);

// For a shared object that a private one has come to refer to, and that a dead cycle could keep.
static inline void pacer_charge_member(mutator *self, const object *shared) {
    enum { SMALL = 256 }; // no more than a few private objects, so not worth a look at the total
    const size_t weight = object_weight(shared);
    if (weight <= SMALL)
        pacer_charge_private(self, weight);
    else
        pacer_charge_large_member(self, weight);
}

// Each operation calls this, at a point where it holds no object without a count. The mutator may
// be at another station afterwards.
static inline void pacer_poll(mutator *self) {
    if (UNLIKELY(--self->fuel < 0)) pacer_check(self);
}

// How long to let work gather between slices.
int64_t pacer_nap(const collector *gc);

// For a collector thread with a CPU to itself: takes some page faults for a growing heap.
// Returns whether it did.
bool pacer_prepare_pages(station *at);

// For a mutator: wakes such a thread if the heap is growing.
void pacer_note_growth(const collector *gc);

typedef struct slice_result {
    bool worked;
    int64_t due; // when there will be more to do: 0 for now, or NEVER
} slice_result;

// Runs one slice of each kind of work, for all stations.
slice_result pacer_run_slice(station *at);

#endif
