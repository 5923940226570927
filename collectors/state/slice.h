// The slice budget: no piece of collector work keeps a thread for much longer than that.
//
// Work for the shared heap stops when its slice is over, and whoever comes next goes on with it.
// Work that only one mutator can do is *paced*: it pauses after each slice, and then goes on.
#ifndef SCYTHE_COLLECTORS_STATE_SLICE_H
#define SCYTHE_COLLECTORS_STATE_SLICE_H

#include "collectors/state/mutator.h"

enum { STEPS_PER_CLOCK = 128 }; // objects and slots between looks at the clock

// Work that a thread has taken from a queue is between these two, where a full collection sees it.
void slice_begin(station *at);
void slice_end(station *at, const char *name);

// Puts the heap's figures on the timeline, if that is on and they are due.
void slice_sample_heap(station *at);

// Outside a slice, it never is.
bool slice_is_over(const station *at);

// All zeros is the start of some paced work.
typedef struct pace {
    size_t steps;
    int64_t start; // of the current slice; 0 in work that is too short to time
} pace;

// Returns the new start.
int64_t pace_check(mutator *self, int64_t start);

// The mutator may be at another station afterwards, but only if this returns true.
ALWAYS_INLINE bool pace_step(mutator *self, pace *work, size_t steps) {
    if (LIKELY((work->steps += steps) < 4 * STEPS_PER_CLOCK)) return false;
    work->steps = 0;
    work->start = pace_check(self, work->start);
    return true;
}

// As FOR_EACH_TARGET, for a holder that only this mutator can change, with a step for each slot.
#define FOR_EACH_TARGET_PACED(target, holder, self, work)                                        \
    for (slots all_ = slots_of(holder); all_.base; all_.base = NULL)                             \
        for (size_t index_ = 0, end_ = 0, run_;                                                  \
             (run_ = all_.count - end_ < STEPS_PER_CLOCK ? all_.count - end_ : STEPS_PER_CLOCK); \
             pace_step(self, work, run_))                                                        \
            for (end_ += run_; index_ < end_; index_++)                                          \
                for (object * (target) = own_slot_target(slot_at(all_, index_)); (target);       \
                     (target) = NULL)

#endif
