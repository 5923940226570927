// A one-byte lock for a few instructions of work. All zeros is unlocked.
#ifndef SCYTHE_LOCKFREE_LATCH_H
#define SCYTHE_LOCKFREE_LATCH_H

#include "lockfree/backoff.h"

#include <stdatomic.h>
#include <stdbool.h>

typedef struct latch {
    atomic_bool held;
} latch;

// A hint.
static inline bool latch_is_held(const latch *lock) {
    return atomic_load_explicit(&lock->held, memory_order_relaxed);
}

static inline bool latch_try(latch *lock) {
    // Acquire pairs with the release in latch_release.
    return !latch_is_held(lock) &&
           !atomic_exchange_explicit(&lock->held, true, memory_order_acquire);
}

static inline void latch_take(latch *lock) {
    for (uint32_t attempt = 0; !latch_try(lock); attempt++) backoff_pause(attempt);
}

static inline void latch_release(latch *lock) {
    atomic_store_explicit(&lock->held, false, memory_order_release);
}

#endif
