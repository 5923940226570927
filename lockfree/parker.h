// Lets one thread sleep until another wakes it, on a futex. All zeros is ready for use.
//
// A wake-up is a token that waits for the sleeper, so one that comes early is not lost: both sides
// exchange the same word, and whichever comes second sees the first.
#ifndef SCYTHE_LOCKFREE_PARKER_H
#define SCYTHE_LOCKFREE_PARKER_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

typedef struct parker {
    _Atomic uint32_t state;
} parker;

// Sleeps until woken, or until `deadline` in monotonic nanoseconds (INT64_MAX for never).
// Returns whether it consumed a wake-up.
bool parker_sleep(parker *sleeper, int64_t deadline);

// For a thread that sleeps on something else between these two. The first returns false if a
// wake-up is waiting, and the second is called all the same.
bool parker_begin_elsewhere(parker *sleeper);
void parker_end_elsewhere(parker *sleeper);

// Returns true if the sleeper is elsewhere, and the caller must rouse it there. The sleeper may
// free the parker as soon as it wakes; this touches it once.
bool parker_wake(parker *sleeper);

#endif
