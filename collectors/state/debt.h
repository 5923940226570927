// What a mutator owes the collectors, in bytes. It runs up a debt at its station as it shares
// objects and drops references, and one of its own as objects become private. The pacer looks at
// both.
#ifndef SCYTHE_COLLECTORS_STATE_DEBT_H
#define SCYTHE_COLLECTORS_STATE_DEBT_H

#include "collectors/state/safepoint.h"

enum {
    PACER_FUEL = 512,          // operations between a mutator's checks: a few microseconds of them
    PACER_BYTES_PER_FUEL = 64, // a cache line costs about as much as an operation
    PACER_POSTING_BYTES = 512, // the debt for one entry in a ring, so that 64 bring a check
};

static inline void pacer_charge_work(station *at, size_t bytes) {
    CONFINED_STORE(at->debt, CONFINED_LOAD(at->debt) + bytes);
}

// For memory that has been shared, which also brings the marker's next cycle nearer.
static inline void pacer_charge(station *at, size_t bytes) {
    pacer_charge_work(at, bytes);
    CONFINED_STORE(at->shared, CONFINED_LOAD(at->shared) + bytes);
}

// To be called after pushing to one of the station's rings.
void pacer_note_posted(station *at);

// Brings the next check forward for an operation on that many bytes.
static inline void pacer_spend(mutator *self, size_t bytes) {
    self->fuel -= (int64_t)(bytes / PACER_BYTES_PER_FUEL);
}

// For bytes that a private cycle could come to hold.
static inline void pacer_charge_private(mutator *self, size_t bytes) {
    self->suspects.debt += bytes;
    pacer_spend(self, bytes);
}

// The same for memory that its mutator doesn't hold.
static inline void pacer_charge_fixed(mutator *self, size_t bytes) {
    self->suspects.fixed_debt += bytes;
    pacer_charge_private(self, bytes);
}

void pacer_charge_large_member(mutator *self, size_t weight);

// For a shared object that a private one has come to refer to, and that a dead cycle could keep.
static inline void pacer_charge_member(mutator *self, const object *shared) {
    enum { SMALL = 256 }; // no more than a few private objects, so not worth a look at the total
    const size_t weight = object_weight(shared);
    if (weight <= SMALL)
        pacer_charge_fixed(self, weight);
    else
        pacer_charge_large_member(self, weight);
}

#endif
