// One thread's hazard pointers (Michael), in a hash table by address. So another thread finds one
// in a few loads, however many there are.
//
// A *hazard* is a word with an address and a number of uses. Only its thread makes, uses and ends
// it, with plain stores. Another thread may *give* to it, which sets one bit, but only while the
// owner is sure to be *careful*: it then changes its hazards by CAS.
//
// The near table is a few cache lines. The far one is for long walks, and keeps neighbours in
// memory together.
#ifndef SCYTHE_LOCKFREE_HAZARDS_H
#define SCYTHE_LOCKFREE_HAZARDS_H

#include "lockfree/annotate.h"

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef _Atomic uint64_t hazard; // 0 while it is free

enum {
    NEAR_HAZARD_BITS = 8,     // a descent of a balanced tree seldom finds both its places taken
    FAR_HAZARDS = 128 * 1024, // 1 MiB, and about a millisecond's work to count them all
    FAR_HAZARD_SHIFT = 5,     // no two blocks are closer than that
    HAZARD_GIVEN = 1,
    HAZARD_USES_SHIFT = 48,
};

#define HAZARD_ONE_USE ((uint64_t)1 << HAZARD_USES_SHIFT)

typedef struct hazards {
    _Alignas(CACHE_LINE) hazard near[1 << NEAR_HAZARD_BITS];
    _Alignas(CACHE_LINE) _Atomic(hazard *) far; // NULL only while none is in it
} hazards;

ALWAYS_INLINE uint64_t hazard_read(const hazard *it) {
    return atomic_load_explicit(it, memory_order_relaxed);
}

ALWAYS_INLINE void *hazard_address(uint64_t word) {
    return (void *)(word & (HAZARD_ONE_USE - 1 - HAZARD_GIVEN)); // NOLINT(*-int-to-ptr)
}

ALWAYS_INLINE bool hazard_is_last_use(uint64_t word) { return word < 2 * HAZARD_ONE_USE; }

// The top bits are the well mixed ones.
ALWAYS_INLINE uint64_t hazard_hash(const void *address) {
    return (uintptr_t)address * 0x9E3779B97F4A7C15U;
}

// An address has three places. The second is the first's index with its low bit flipped.
ALWAYS_INLINE size_t hazard_near_index(const void *address) {
    return hazard_hash(address) >> (64 - NEAR_HAZARD_BITS);
}

ALWAYS_INLINE size_t hazard_far_index(const void *address) {
    return ((uintptr_t)address >> FAR_HAZARD_SHIFT) % FAR_HAZARDS;
}

ALWAYS_INLINE void hazard_make(hazard *free, const void *address) {
    atomic_store_explicit(free, (uintptr_t)address + HAZARD_ONE_USE, memory_order_relaxed);
}

// Returns false if it has all the uses that it can count.
ALWAYS_INLINE bool hazard_add_use(hazard *own, bool careful) {
    const uint64_t word = hazard_read(own);
    if (UNLIKELY(word + HAZARD_ONE_USE < word)) return false;
    if (UNLIKELY(careful))
        atomic_fetch_add_explicit(own, HAZARD_ONE_USE, memory_order_relaxed);
    else
        atomic_store_explicit(own, word + HAZARD_ONE_USE, memory_order_relaxed);
    return true;
}

// Returns the address if that was the last use of one that has been given to, or else NULL. Release
// pairs with hazards_find. A gift is taken with an acquire, whoever gave it.
ALWAYS_INLINE void *hazard_end_use(hazard *own, bool careful) {
    uint64_t word = hazard_read(own);
    annotate_release(hazard_address(word));
    const uint64_t left = hazard_is_last_use(word) ? 0 : word - HAZARD_ONE_USE;
    if (LIKELY(!careful && !(word & HAZARD_GIVEN)))
        atomic_store_explicit(own, left, memory_order_release);
    else if (left)
        atomic_fetch_sub(own, HAZARD_ONE_USE);
    else
        word = atomic_exchange(own, 0);
    return UNLIKELY(word & HAZARD_GIVEN) && !left ? hazard_address(word) : NULL;
}

// The last two are for any thread. This finds a hazard on the address that has not been given to.
hazard *hazards_find(hazards *all, const void *address);

// Returns false if it has ended, or been given to.
bool hazard_give(hazard *found, const void *address);

// What some tables held at one time, for asking about many addresses. All zeros is empty.
enum { HAZARD_SUMMARY_BITS = 12 }; // a few percent full, with dozens of threads

typedef struct hazard_summary {
    uint64_t bits[(1 << HAZARD_SUMMARY_BITS) / 64];
    bool has_far;
} hazard_summary;

void hazard_summary_add(hazard_summary *summary, const hazards *all);
bool hazard_summary_may_have(const hazard_summary *summary, const void *address);

#endif
