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

// The sleeper may free the parker as soon as it wakes; this touches it once.
void parker_wake(parker *sleeper);

#endif
