// The memory of freed huge blocks, kept for reuse. This is only the bookkeeping: the caller maps,
// unmaps and locks.
//
// A request splits the extent that fits it best, so a block in use never pins more than its own
// size, and the parts join again when they are both free. Only parts of one mapping join, because
// the system can't be relied on to grow a range that spans two.
#ifndef SCYTHE_RUNTIME_HEAP_EXTENTS_H
#define SCYTHE_RUNTIME_HEAP_EXTENTS_H

#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>

enum {
    // The cache holds this much, plus twice its largest extent so that any size can be reused.
    EXTENT_ALLOWANCE = 64 << 20,
    MOST_EXTENTS = 128, // the allowance, in the smallest huge blocks
};

// Whole system pages. A size of zero means none.
typedef struct extent {
    char *start;
    size_t size;
    uint64_t mapping; // which one it is part of
} extent;

// All zeros is empty.
typedef struct extent_cache {
    atomic_size_t bytes, least_bytes; // now and since the last pass; these two need no lock
    size_t count;
    extent oldest_first[MOST_EXTENTS];
} extent_cache;

// Returns an extent that had to make room, or none.
extent extents_add(extent_cache *cache, extent freed);

// Returns `size` bytes if one extent has them, and otherwise the largest that there is.
extent extents_take(extent_cache *cache, size_t size);

// Takes up to `most` bytes from the end of the oldest extent.
extent extents_cut(extent_cache *cache, size_t most);

// How many bytes it holds beyond its bound.
size_t extents_excess(const extent_cache *cache);

static inline size_t extents_bytes(const extent_cache *cache) {
    return atomic_load_explicit(&cache->bytes, memory_order_relaxed);
}

#endif
