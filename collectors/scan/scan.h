// Lazy mark-scan (Lins) for one mutator's private cycles, a group at a time. It uses no atomics.
#ifndef SCYTHE_COLLECTORS_SCAN_SCAN_H
#define SCYTHE_COLLECTORS_SCAN_SCAN_H

#include "collectors/state/mutator.h"

static inline bool scan_has_work(const mutator *self) {
    return self->suspects.count || self->suspects.pass;
}

// How many objects and slots a scan may take before its mutator runs again.
size_t scan_most_steps(const mutator *self);

// Begins a pass over the groups, or goes on with the one that has begun. It takes about `steps`
// objects and slots, or a bounded number more, and frees by their counters what it lets go of.
void scan_some(mutator *self, size_t steps);

// Runs some trials (see trial.c), while no pass is under way. It takes as long as scan_some.
void scan_try_suspects(mutator *self, size_t bytes_made);

// Frees every private object that is unreachable, and leaves no suspect. It is paced.
void scan_private_cycles(mutator *self);

// For the verifier: whether garbage is half freed, and the gray objects, among which some are NULL.
bool scan_is_freeing(const mutator *self);
size_t scan_record_count(const mutator *self);
const object *scan_gray_at(const mutator *self, size_t index);

#endif
