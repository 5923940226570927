// The one seam through which a lower folder of collectors/ sets off a higher one. All that is
// declared here is defined in pacing/.
//
// Each of these calls is a *safepoint*: unless a read section is open, it may scan, trace, mark,
// run finalizers and let other processes have the thread. So the caller holds no object without a
// count, and reads its station again afterwards.
#ifndef SCYTHE_COLLECTORS_STATE_SAFEPOINT_H
#define SCYTHE_COLLECTORS_STATE_SAFEPOINT_H

#include "collectors/state/usage.h"

void pacer_check(mutator *self);

// Each operation calls this, at a point where it holds no object without a count. The mutator may
// be at another station afterwards.
static inline void pacer_poll(mutator *self) {
    if (UNLIKELY(--self->fuel < station_least_fuel(self->station))) pacer_check(self);
}

// Whether the mutator may hold `size` more bytes, after collecting if need be, so it may pause.
// Returns SCY_OK, SCY_OVER_LIMIT, or SCY_CANCELLED if the mutator has been killed.
scy_status limits_admit(mutator *self, size_t size);

// The same for bytes that it won't hold itself.
scy_status limits_admit_to_runtime(mutator *self, size_t size);

// The same with no collection, for all threads from outside as one.
bool limits_have_room_for_threads(collector *gc, size_t size);

// Whether `size` bytes are too many even with nothing else in use.
bool limits_rule_out(const mutator *self, size_t size);

// These two are for after a refusal. They collect, so they may pause, and return whether to try
// once more. The second also gives back what the heap doesn't use, for a malloc or a mapping.
bool limits_collect_all(mutator *self);
bool limits_recover(mutator *self);

// That last step alone.
void limits_release_unused(station *at);

void *limits_take_block_slowly(mutator *self, size_class which, size_t size);

// As heap_allocate, but it collects before it fails.
ALWAYS_INLINE void *limits_take_block(mutator *self, size_class which, size_t size) {
    void *block = heap_allocate(&self->station->cache, which, size);
    return LIKELY(block) ? block : limits_take_block_slowly(self, which, size);
}

scy_status limits_renew_credit(mutator *self, size_t size);

// To be called before allocating an object. It may pause, or end a mutator that has been killed,
// and it changes nothing on failure.
ALWAYS_INLINE scy_status limits_charge(mutator *self, size_t size) {
    self->credit -= (int64_t)size;
    return LIKELY(self->credit >= station_least_fuel(self->station))
               ? SCY_OK
               : limits_renew_credit(self, size);
}

bool limits_admit_tables(mutator *self);

// For a climb that has `taken` tables so far. Half way it cannot collect, so it gets NULL and
// fails: see sharing.h.
ALWAYS_INLINE void *limits_take_table(mutator *self, size_t taken) {
    enum { TABLES_PER_CHECK = 512 }; // as many bytes as a mutator's credit
    if (UNLIKELY((taken + 1) % TABLES_PER_CHECK == 0) && !limits_admit_tables(self)) return NULL;
    return heap_allocate(&self->station->cache, CLASS_TABLE, TABLE_BLOCK);
}

#endif
